"""A simulator's own tables, figures and files for a campaign's plan, paid for from its budget."""

from typing import Any

from waterflow.config.experiment import Problem
from waterflow.execution.lab import Lab
from waterflow.execution.resuming import edition_of_calls
from waterflow.files.output import plain
from waterflow.problem.replication import Failure
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Streams
from waterflow.store.conclusions import read_conclusion, save_conclusion
from waterflow.study.benches import LabBench
from waterflow.study.conclusion import Render, describe_plan
from waterflow.study.optimizing import Finding
from waterflow.study.pacing import DETAIL_PASSES
from waterflow.workspace.fingerprint import fingerprint

Described = tuple[dict[str, Any], dict[str, bytes], int]


class _Overdrawn(BaseException):
    """Tables or figures asked for more than was set aside."""


def describe_within_budget(
    lab: Lab, problem: Problem, bench: LabBench, finding: Finding, render: Render
) -> Described:
    """Return the description, its attachments, and how many replications this call spent on them."""
    x, key = finding.plan["x"], f"details {bench.key}"
    basis = fingerprint(plain(x), edition_of_calls(lab, problem))
    document, attachments = read_conclusion(lab.store, key)
    if document and document["basis"] == basis and (document["replications"] or not finding.details):
        return document, attachments, 0
    answers: list[Described | Failure] = []
    lab.call(problem, answers.append, _describe, x, problem.outline.start, lab.seed, finding.details, render)
    lab.wait()
    if isinstance(answer := answers[0], Failure):
        allowed, warning = (
            DETAIL_PASSES * finding.details,
            f"The plan could not be described: {answer.reason}",
        )
        answer, basis = ({"warnings": [warning]}, {}, allowed), ""
    document, attachments, spent = answer
    bench.campaign.details += spent
    save_conclusion(lab.store, key, document | {"basis": basis, "replications": finding.details}, attachments)
    bench.save()
    return document, attachments, spent


def _describe(
    simulator: Simulator, plan: Candidate, start: Candidate, seed: int, count: int, render: Render
) -> Described:
    """Calls of `simulate` are held to the allowance. Any other way to simulate costs all of it."""
    whole = simulator.space().layout.gather(plan)
    brief = {"warnings": list(simulator.warnings(whole))}
    files = {f"files/{name}": content for name, content in simulator.files(whole).items()}
    if not count:
        return brief, files, 0
    counted, calls, allowed = simulator.model_copy(), 0, DETAIL_PASSES * count

    def simulate(x: Candidate, streams: Streams) -> Any:
        nonlocal calls
        if calls == allowed:
            raise _Overdrawn
        calls += 1
        return simulator.simulate(x, streams)

    vars(counted)["simulate"] = simulate
    try:
        return *describe_plan(counted, plan, start, {}, seed, count, render), calls or allowed
    except _Overdrawn:
        brief["warnings"].append("The simulator's own tables and figures need more than the budget had left.")
        return brief, files, calls
