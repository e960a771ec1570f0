"""The document that describes an experiment in its store, so that reading needs no plugin."""

import datetime
import importlib.metadata
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from waterflow.experiment.config import Pair, Problem
from waterflow.experiment.entries import blaming
from waterflow.experiment.fingerprint import fingerprint
from waterflow.experiment.lab import DISTRIBUTION, Lab
from waterflow.experiment.worker import versions_of
from waterflow.files.output import to_json
from waterflow.files.settings import Settings
from waterflow.problem.variables import Choice, Integer, Real, Variable


def checkpoints(path: Sequence[Any], budget: int, count: int) -> list[tuple[float, Any]]:
    """Return the start, and the values recommended at `count` whole percents of the budget."""
    spent = [at for at, _ in path]
    percents = [round(100 * step / count) for step in range(1, count + 1)]
    later = [(p / 100, path[bisect_right(spent, budget * p // 100) - 1][1]) for p in percents]
    return [(0.0, path[0][1]), *later]


def write_manifest(lab: Lab, keys: Mapping[Pair, str]) -> None:
    experiment, header = lab.experiment, lab.experiment.header
    requirements = importlib.metadata.requires(DISTRIBUTION) or ()
    required = [re.split(r"[^\w.-]", each)[0] for each in requirements if not re.search(r"== .dev", each)]
    document = {
        "name": experiment.name,
        "command": experiment.command,
        "config": header.model_dump(mode="json", exclude={"problem", "optimizer"}),
        "versions": versions_of(sorted({*lab.distributions(), *required})),
        "problems": [_problem(lab, problem, keys) for problem in experiment.problems],
    }
    started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    statement = "INSERT INTO experiments (started, document) VALUES (?, ?)"
    lab.store.write(statement, started, to_json(document).decode())
    lab.store.save()


def _problem(lab: Lab, problem: Problem, keys: Mapping[Pair, str]) -> dict[str, Any]:
    outline, header = problem.outline, lab.experiment.header
    with blaming(f"problem {problem.label!r}"):
        optimum = problem.simulator.optimum()
    methods = [(pair.label, keys[pair]) for pair in problem.pairs]
    return {
        "label": problem.label,
        "key": lab.subject(problem).key,
        "conclusion": fingerprint(methods, header.runs, problem.assessment, header.analysis),
        "simulator": problem.name,
        "settings": _settings(problem.simulator),
        "variables": {name: describe_variable(variable) for name, variable in outline.space.items()},
        "objectives": outline.objectives,
        "constraints": [{"name": c.name, "sense": c.sense, "limit": c.limit} for c in outline.constraints],
        "start": outline.start,
        "optimum": optimum,
        "assessment": problem.assessment,
        "on_failure": "infeasible" if problem.tolerant else "fail",
        "repeat": problem.repeat,
        "pairs": [
            {
                "label": pair.label,
                "key": keys[pair],
                "method": pair.method,
                "settings": _settings(pair.optimizer),
                "budget": pair.outline.budget,
                "obstacle": pair.obstacle or None,
            }
            for pair in problem.pairs
        ],
    }


def _settings(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", by_alias=True, fallback=repr, warnings=False)


def describe_variable(variable: Variable) -> dict[str, Any]:
    described = {"kind": type(variable).__name__.lower(), "unit": variable.unit}
    if isinstance(variable, Real | Integer):
        return {**described, "low": variable.low, "high": variable.high}
    return {**described, "values": variable.options if isinstance(variable, Choice) else variable.items}
