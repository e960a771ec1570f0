"""Building pymoo's algorithms so that they begin at the start and repeat exactly."""

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex import pattern
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.config import Config
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

import waterflow as wf

Config.warnings["not_compiled"] = False

_CLASSES = {
    "ga": GA,
    "de": DE,
    "pso": PSO,
    "cma-es": CMAES,
    "es": ES,
    "nelder-mead": NelderMead,
    "pattern-search": pattern.PatternSearch,
    "nsga2": NSGA2,
    "sms-emoa": SMSEMOA,
}
_OURS = {"self", "args", "kwargs", "x0", "seed", "sampling", "initial", "termination", "output", "evaluator"}


def check_options(name: str, options: Mapping[str, Any]) -> None:
    """pymoo takes any keyword without complaint."""
    known = {key for cls in _CLASSES[name].__mro__ for key in inspect.signature(cls.__init__).parameters}
    if name == "de":
        known |= {"CR", "F", "jitter", "prob_mut"}
    if name == "cma-es":
        import cma

        known |= set(cma.CMAOptions())
    for key in options.keys() - (known - _OURS):
        raise ValueError(f"options: {name} has no option {key!r}. {wf.suggest(key, sorted(known - _OURS))}")


def build(
    name: str,
    population: int | None,
    affordable: int,
    options: Mapping[str, Any],
    problem: Problem,
    start: NDArray[np.float64],
    rng: np.random.Generator,
) -> Any:
    """Return an algorithm that is ready to be asked. `affordable` is the candidates that the budget buys."""
    size = options.get("pop_size") or population or min(max(round(affordable**0.5), 8), 100)
    if name == "cma-es":
        # It would draw from numpy's global state; `seed` NaN keeps it from seeding that.
        own = {
            "x0": start,
            "sigma": 0.2,
            "pop_size": population,
            "randn": lambda *shape: rng.standard_normal(shape),
        }
    elif name in ("nelder-mead", "pattern-search"):
        own = {"x0": start}
    else:
        # These ignore `x0`.
        own = {"pop_size": size, "sampling": np.vstack([start, rng.random((size - 1, len(start)))])}
    algorithm = _CLASSES[name](**{**own, **options})
    if name != "cma-es":
        algorithm = copy.deepcopy(algorithm)  # Default operators are shared between instances.
    algorithm.termination, algorithm.evaluator = NoTermination(), Evaluator(skip_already_evaluated=False)
    algorithm.setup(problem, seed=int(rng.integers(1, 2**31)), verbose=False)
    if name == "cma-es":
        algorithm.options["seed"] = np.nan
    return algorithm


@contextmanager
def seeded_exploration(rng: np.random.Generator) -> Iterator[None]:
    """Pattern search gives its `exploration_move` no generator, and has no setting for one."""
    original = pattern.exploration_move
    pattern.exploration_move = partial(original, random_state=rng)
    try:
        yield
    finally:
        pattern.exploration_move = original
