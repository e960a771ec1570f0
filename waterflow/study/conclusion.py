"""What is worked out once a problem's runs are done, and stored so that a report never simulates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from waterflow.config.experiment import Problem
from waterflow.execution.lab import Lab
from waterflow.execution.resuming import edition_of_calls
from waterflow.files.output import plain
from waterflow.problem.blame import describe_exception
from waterflow.problem.plots import Findings, Plot
from waterflow.problem.replication import Failure
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Source, Streams
from waterflow.store.conclusions import save_conclusion
from waterflow.store.records import ProblemRecord, Sample
from waterflow.study.plan import check_at_random, choose_plan, contenders
from waterflow.verdict.yardstick import Yardstick, finished
from waterflow.workspace.fingerprint import fingerprint

# Returns a figure in each of these formats.
Render = Callable[[Plot, Sequence[str]], Mapping[str, bytes]]

_MOST_PATHS = 40


def conclude(lab: Lab, problem: Problem, record: ProblemRecord, render: Render) -> None:
    """Choose and check the plan, and have a worker describe it. `lab.wait` completes the job."""
    options = lab.experiment.header.analysis
    yardstick = Yardstick(record, options.confidence)
    field, ended = [sample.x for sample in contenders(yardstick)], len(list(yardstick.runs()))
    basis = fingerprint(plain(field), ended, edition_of_calls(lab, problem))
    if (record.conclusion or {}).get("basis") == basis or yardstick.start is None:
        return

    def sample(purpose: str, candidates: Sequence[Candidate], count: int) -> list[Sample]:
        return lab.sample(problem, Source(lab.seed, purpose), candidates, count)

    def draw() -> Candidate:
        return fence.sample(rng)

    def keep(details: tuple[dict[str, Any], dict[str, bytes]] | Failure) -> None:
        if isinstance(details, Failure):
            details = {"basis": None, "warnings": [f"The plan could not be described: {details.reason}"]}, {}
        save_conclusion(lab.store, record.conclusion_key, document | details[0], details[1])

    fence, rng = problem.outline.fence(problem.simulator), np.random.default_rng([lab.seed, 1, 1])
    plan = choose_plan(yardstick, options, sample)
    check = plan and check_at_random(yardstick, options, plan["x"], draw, sample)
    document = {"basis": basis, "plan": plan, "random_check": check}
    if plan is None:
        keep(({}, {}))
        return
    paths = {
        pair.optimizer: [[step.x for step in run.path] for run in runs[:_MOST_PATHS]]
        for pair in record.pairs
        if (runs := finished(pair))
    }
    count = min(options.detail_replications or problem.simulator.detail_replications(), record.assessment)
    lab.call(problem, keep, describe_plan, plan["x"], record.start, paths, lab.seed, count, render)


def describe_plan(
    simulator: Simulator,
    plan: Candidate,
    start: Candidate,
    paths: Mapping[str, Sequence[Sequence[Candidate]]],
    seed: int,
    count: int,
    render: Render,
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the simulator's own tables, warnings, files and figures. A figure that fails is a warning."""

    def replications() -> list[Streams]:
        return [Streams(seed, number) for number in range(count)]

    gather = simulator.space().layout.gather
    plan, start = gather(plan), gather(start)
    paths = {label: [[gather(x) for x in path] for path in runs] for label, runs in paths.items()}
    warnings, figures = list(simulator.warnings(plan)), []
    attachments = {f"files/{name}": content for name, content in simulator.files(plan).items()}
    tables = plain(simulator.tables(plan, replications()))
    for number, plot in enumerate(simulator.plots(Findings(plan, start, replications(), paths))):
        try:
            images = render(plot, ("svg", "pdf"))
        except Exception as error:
            warnings.append(f"The figure {plot.title!r} could not be drawn: {describe_exception(error)}")
            continue
        figures.append({"title": plot.title, "caption": plot.caption, "name": f"figures/{number}"})
        attachments |= {f"figures/{number}.{kind}": image for kind, image in images.items()}
    return {"tables": tables, "warnings": warnings, "figures": figures}, attachments
