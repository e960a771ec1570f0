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
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.termination.default import DefaultTermination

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
# These breed no candidate that their population already has.
_MOST_MATINGS = 10
_GENETIC = ("ga", "nsga2", "sms-emoa")
# The spread of crossover and mutation in pymoo's recipe for integers. The default seldom leaves a value.
_ETA_FOR_INTEGERS = 3.0


class _Rounding(Repair):  # type: ignore[misc]
    """Moves a discrete coordinate to the middle of its bin, so that pymoo can tell duplicates."""

    def __init__(self, steps: NDArray[np.float64]) -> None:
        super().__init__()
        self._is_discrete, self._counts = steps > 0, np.round(1 / steps[steps > 0])

    def _do(self, problem: Problem, points: NDArray[np.float64], **_: Any) -> NDArray[np.float64]:
        bins = np.minimum(np.floor(points[:, self._is_discrete] * self._counts), self._counts - 1)
        points[:, self._is_discrete] = (bins + 0.5) / self._counts
        return points


def genetic_operators(name: str, search: wf.Search) -> dict[str, Any]:
    """Return the operators that pymoo has for integers, where the algorithm and the space call for them."""
    steps = search.cube.resolution.copy()
    for variable, place in zip(search.space.values(), search.cube.slices.values(), strict=True):
        if isinstance(variable, wf.Permutation):
            steps[place] = 0.0  # Rounded keys would tie.
    if name not in _GENETIC or not steps.any():
        return {}
    operators = {"repair": _Rounding(steps)}
    if steps.all():
        operators["crossover"] = SBX(prob=1.0, eta=_ETA_FOR_INTEGERS, repair=_Rounding(steps))
        operators["mutation"] = PM(prob=1.0, eta=_ETA_FOR_INTEGERS)
    return operators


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
    algorithm.evaluator = Evaluator(skip_already_evaluated=False)
    if isinstance(test := algorithm.termination, DefaultTermination):
        # The budget takes the place of its limits on generations and evaluations.
        test.criteria = [test.x, test.cv, test.f]
    if "repair" in options and name in _GENETIC:
        # In a small discrete space it would mate a hundred times a generation, in search of a new child.
        algorithm.mating.n_max_iterations = _MOST_MATINGS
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
