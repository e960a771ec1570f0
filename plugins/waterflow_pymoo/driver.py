"""Asking pymoo for points of the unit cube, and telling it what they are worth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.problems.static import StaticProblem

import waterflow as wf
from waterflow_pymoo.algorithms import build, genetic_operators, seeded_exploration

# A NaN or infinite loss hangs CMA-ES, and becomes the optimum of others.
_FAILED = 1e30
# pymoo's tolerances are absolute, and suit a loss whose first differences are of about this size.
_FIRST_DIFFERENCE = 100.0
_MOST_IDLE_GENERATIONS = 30


def drive(name: str, population: int | None, options: Mapping[str, Any], judge: wf.Judge) -> None:
    """An algorithm that meets its own test of convergence, or only repeats itself, begins again."""
    search, cube = judge.search, judge.search.cube
    # CMA-ES does not work in one dimension, so it gets an idle second.
    dimension = max(cube.dimension, 2 if name == "cma-es" else 1)
    goals = _Goals(name, search)
    problem = Problem(n_var=dimension, n_obj=goals.losses, n_ieq_constr=goals.limits, xl=0.0, xu=1.0)
    start = np.resize(cube.encode(search.start), dimension)
    affordable = search.budget // len(judge.sample)
    options = {**genetic_operators(name, search), **options}
    with seeded_exploration(search.rng):
        while True:
            _converge(build(name, population, affordable, options, problem, start, search.rng), goals, judge)
            start = search.rng.random(dimension)


class _Goals:
    """The search's goals as pymoo's F and G."""

    def __init__(self, name: str, search: wf.Search) -> None:
        apart = name in ("nsga2", "sms-emoa")
        self._gauge = wf.Gauge(search, apart=apart)
        # SMS-EMOA's hypervolume needs two objectives, so a single one is given twice.
        self.losses = max(self._gauge.loss_count, 2 if name == "sms-emoa" else 1)
        # One G is the sum of the violations, as pymoo would take it, and also marks a failure.
        # CMA-ES would give all infeasible candidates the same infinite loss, so it gets no G.
        self.limits = int(apart or (bool(self._gauge.constraints) and name != "cma-es"))

    def __call__(self, estimates: Sequence[wf.Estimate]) -> dict[str, Any]:
        losses = _FIRST_DIFFERENCE * self._gauge.losses(estimates)
        failed = np.array([[each.failed] for each in estimates])
        violations = np.where(failed, np.inf, self._gauge.violations(estimates).sum(axis=1, keepdims=True))
        if self.limits:
            losses = np.broadcast_to(losses, (len(estimates), self.losses))
            return {"F": np.minimum(losses, _FAILED), "G": np.minimum(violations, _FAILED)}
        # CMA-ES uses only the order within a generation: the infeasible come last, by their violation.
        worst = max(losses[violations == 0], default=0.0)
        losses = np.where(violations > 0, worst + _FIRST_DIFFERENCE * violations, losses)
        return {"F": np.minimum(losses, _FAILED)}


def _converge(algorithm: Any, goals: _Goals, judge: wf.Judge) -> None:
    search, cube, idle = judge.search, judge.search.cube, 0
    while algorithm.has_next() and idle < _MOST_IDLE_GENERATIONS and (asked := algorithm.ask()) is not None:
        batch, spent = Population.create(asked) if isinstance(asked, Individual) else asked, search.spent
        estimates = judge([cube.decode(point[: cube.dimension]) for point in batch.get("X")])
        algorithm.evaluator.eval(StaticProblem(algorithm.problem, **goals(estimates)), batch)
        algorithm.tell(infills=asked)
        idle = idle + 1 if search.spent == spent else 0
