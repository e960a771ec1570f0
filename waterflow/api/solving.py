"""One search in this process."""

from collections.abc import Mapping
from typing import Any

from waterflow.config.choosing import Method
from waterflow.problem.simulator import Simulator
from waterflow.search import conduct
from waterflow.search.optimizer import Optimizer
from waterflow.search.solution import Solution


def solve(
    simulator: Simulator | object,
    optimizer: Method,
    budget: int,
    *,
    seed: int = 0,
    run: int = 0,
    start: Mapping[str, Any] | None = None,
    tolerate_failures: bool = False,
) -> Solution:
    """Run one search in this process, with no store and no assessment: for tests and debuggers.

    `optimizer` is an object, a method's name or a table. It gives the same recommendations as that run of an
    experiment, and lets exceptions through.
    """
    if not (isinstance(simulator, Simulator) and isinstance(optimizer, Optimizer)):
        from waterflow.config.reader import read_experiment

        [problem] = read_experiment([simulator], (), [optimizer], {"budget": budget}).problems
        simulator, optimizer = problem.simulator, problem.pairs[0].optimizer
    return conduct.solve(
        simulator, optimizer, budget, seed=seed, run=run, start=start, tolerate_failures=tolerate_failures
    )
