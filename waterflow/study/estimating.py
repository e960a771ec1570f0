"""Estimating a problem's outputs at given candidates, with no search."""

from typing import Any

import numpy as np

from waterflow.config.experiment import Problem
from waterflow.execution.lab import Lab
from waterflow.files.errors import InputError
from waterflow.files.output import plain
from waterflow.problem.replication import Failure, Outcome
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Source
from waterflow.search.solution import SimulationError
from waterflow.store.records import Sample


def observe(lab: Lab, problem: Problem, source: Source, x: Candidate, count: int) -> Sample:
    [sample] = lab.sample(problem, source, [x], count)
    if sample.failure:
        raise SimulationError(x, *sample.failure)
    return sample


def observe_once(lab: Lab, problem: Problem, source: Source, x: Candidate, number: int) -> Sample:
    outcomes: list[Outcome] = []
    lab.once(problem, source, x, number, outcomes.append)
    lab.wait()
    if isinstance(outcome := outcomes[0], Failure):
        raise SimulationError(x, number, outcome.reason)
    return Sample(
        x, {name: np.array([value]) for name, value in outcome.items() if name not in problem.outline.offers}
    )


def details(
    lab: Lab, problem: Problem, x: Candidate, source: Source, numbers: range, traced: bool, saved: bool
) -> dict[str, Any]:
    """Return what the simulator itself says of a candidate: exact, tables, warnings, trace and files."""
    answers: list[dict[str, Any] | Failure] = []
    lab.call(problem, answers.append, _describe, x, source, numbers, traced, saved)
    lab.wait()
    if isinstance(answer := answers[0], Failure):
        raise InputError(f"problem {problem.label!r}: {answer.reason}")
    return answer


def _describe(
    simulator: Simulator, x: Candidate, source: Source, numbers: range, traced: bool, saved: bool
) -> dict[str, Any]:
    x = simulator.space().layout.gather(x)
    events = simulator.trace(x, source.streams(numbers[0])) if traced else []
    if events is None:
        raise InputError("this simulator keeps no trace.")
    return {
        "exact": simulator.exact(x),
        "tables": plain(simulator.tables(x, [source.streams(number) for number in numbers])),
        "warnings": list(simulator.warnings(x)),
        "trace": plain(events),
        "files": dict(simulator.files(x)) if saved else {},
    }
