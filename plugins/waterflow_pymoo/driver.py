"""Asking pymoo for points of the unit cube, and telling it what they are worth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.problems.static import StaticProblem

import waterflow as wf
from waterflow_pymoo.algorithms import build, seeded_exploration

# A NaN or infinite loss hangs CMA-ES, and becomes the optimum of others.
_FAILED = 1e30
_MOST_IDLE_GENERATIONS = 30


def drive(name: str, population: int | None, options: Mapping[str, Any], judge: wf.Judge) -> None:
    """An algorithm that converges with budget left begins again at a random point."""
    search, cube = judge.search, judge.search.cube
    apart = name in ("nsga2", "sms-emoa")
    # CMA-ES does not work in one dimension, so it gets an idle second.
    dimension = max(cube.dimension, 2 if name == "cma-es" else 1)
    shape = (
        {"n_obj": max(len(search.objectives), 2), "n_ieq_constr": len(search.constraints) + 1}
        if apart
        else {}
    )
    problem = Problem(n_var=dimension, xl=0.0, xu=1.0, **shape)
    start = np.resize(cube.encode(search.start), dimension)
    affordable = search.budget // len(judge.sample)
    with seeded_exploration(search.rng):
        while True:
            algorithm, idle = build(name, population, affordable, options, problem, start, search.rng), 0
            while (
                algorithm.has_next()
                and idle < _MOST_IDLE_GENERATIONS
                and (asked := algorithm.ask()) is not None
            ):
                batch, spent = (
                    Population.create(asked) if isinstance(asked, Individual) else asked,
                    search.spent,
                )
                estimates = judge([cube.decode(point[: cube.dimension]) for point in batch.get("X")])
                algorithm.evaluator.eval(StaticProblem(problem, **_outputs(estimates, apart)), batch)
                algorithm.tell(infills=asked)
                idle = idle + 1 if search.spent == spent else 0
            start = search.rng.random(dimension)


def _outputs(estimates: Sequence[wf.Estimate], apart: bool) -> dict[str, Any]:
    if not apart:
        return {"F": np.minimum([[each.loss] for each in estimates], _FAILED)}
    # SMS-EMOA's hypervolume needs two objectives, so a single one is given twice.
    losses = [each.losses * (2 if len(each.losses) == 1 else 1) for each in estimates]
    excesses = [(*each.excesses, float(each.failed)) for each in estimates]
    return {"F": np.minimum(losses, _FAILED), "G": np.minimum(excesses, _FAILED)}
