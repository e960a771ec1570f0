"""A SimOpt solver as an optimizer."""

import math
import warnings
from typing import Any, Literal, Self

import numpy as np
from pydantic import JsonValue, model_validator

import waterflow as wf
from waterflow_simopt import library
from waterflow_simopt.adapter import Budget, SearchAsProblem
from waterflow_simopt.box import Box

SolverName = Literal["ADAM", "ALOE", "ASTRODF", "DASSO", "FCSA", "NELDMD", "RNDSRCH", "SPSA", "STRONG"]

_CLASS_NAMES = {"NELDMD": "NelderMead", "RNDSRCH": "RandomSearch"}
_MODULE_NAMES = {"RNDSRCH": "randomsearch"}
# The factor that is the fewest replications on which a solver judges a solution.
_SAMPLE_FACTORS = {
    "ADAM": "r",
    "ALOE": "r",
    "ASTRODF": "lambda_min",
    "DASSO": "sample_size",
    "FCSA": "r",
    "NELDMD": "r",
    "RNDSRCH": "sample_size",
    "SPSA": "n_reps",
    "STRONG": "n0",
}

# DASSO inverts a matrix with a row for each candidate of a group of variables.
_MOST_DASSO_GROUP = 5000


class SimOptSolver(wf.Optimizer):
    """A solver of the SimOpt testbed, given the problem's own bounds and start."""

    solver: SolverName = wf.setting("ASTRODF", "SimOpt's short name of the solver.")
    factors: dict[str, JsonValue] = wf.setting({}, "The solver's factors, by SimOpt's names.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        library.check_factors("factors", self._class, self.factors, {})
        return self

    def obstacle(self, problem: wf.Outline) -> str | None:
        box, factors = Box(problem.space, problem.start), self._class(fixed_factors=self.factors).factors
        if self.solver == "NELDMD" and problem.budget < (least := factors["r"] * (box.dimension + 1)):
            return f"NELDMD's first simplex takes {least} replications, which is more than the budget"
        if self.solver == "FCSA" and not (problem.constraints and box.continuous):
            return "FCSA needs real variables and at least one constraint"
        if self.solver == "DASSO":
            return _dasso_obstacle(box, factors["decomposition"])
        return None

    def optimize(self, search: wf.Search) -> None:
        box = Box(search.space, search.start)
        if not box.dimension:
            return
        solver = self._build()
        search = _in_blocks(search, solver)
        solver.attach_rngs(library.generators(int(search.rng.integers(library.STREAM_COUNT)), 3))
        solver.budget = Budget(search)
        start = _fit_first_simplex(solver, box) if self.solver == "NELDMD" else box.start
        problem = SearchAsProblem(search, box, solver, start)
        problem.settle_penalties()
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module=r"simopt\.")
                try:
                    solver.solve(problem)
                finally:
                    problem.pass_on_recommendation()
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            search.note(f"{self.solver} broke down numerically, and its last recommendation stands: {error}")

    @property
    def _class(self) -> Any:
        module = library.load(f"solvers.{_MODULE_NAMES.get(self.solver, self.solver.lower())}")
        if hasattr(module, "finite_diff"):
            module.finite_diff = _finite_differences
        return getattr(module, _CLASS_NAMES.get(self.solver, self.solver))

    def _build(self) -> Any:
        """SimOpt's `factors` is a property that makes a new dict at each use; here it is one dict."""
        factors = self._class(fixed_factors=self.factors).factors
        return type(self.solver, (self._class,), {"factors": factors})(fixed_factors=self.factors)


def _in_blocks(search: wf.Search, solver: Any) -> wf.Search:
    """For a goal about a tail, make the solver's smallest sample large enough to see that tail."""
    enough = search.remaining / max(wf.in_blocks(search).budget, 1)
    smallest = solver.factors[_SAMPLE_FACTORS[solver.name]]
    return wf.in_blocks(search, math.ceil(math.floor(enough) / smallest))


def _finite_differences(solver: Any, new_solution: Any, bounds_check: Any, *others: Any, **named: Any) -> Any:
    """SimOpt's `finite_diff` raises when only some variables are on a bound.

    The central difference of the others is then taken as the mean of a forward and a backward one.
    """
    differences, inside = library.load("solvers.utils").finite_diff, bounds_check == 0
    sides = [bounds_check] if inside.all() else [np.where(inside, side, bounds_check) for side in (1, -1)]
    return np.mean([differences(solver, new_solution, each, *others, **named) for each in sides], axis=0)


def _fit_first_simplex(solver: Any, box: Box) -> tuple[float, ...]:
    """NELDMD raises when only some corners of its first simplex leave the box: turn those inward."""
    lower, upper = map(np.array, box.shown_bounds())
    if np.isinf(lower).all() or np.isinf(upper).all():
        return box.start  # Its other corners are then random solutions.
    margin, spread = 2 * solver.factors["sensitivity"], min(solver.factors["initial_spread"], 0.49)
    start = np.clip(box.start, lower + margin, upper - margin)
    outside = start + spread * (upper - lower) > upper - margin
    solver.factors["initial_spread"] = np.where(outside, -spread, spread)
    return tuple(start.tolist())


def _dasso_obstacle(box: Box, decomposition: list[list[int]]) -> str | None:
    if box.dimension < 2 or not all(box.whole):
        return "DASSO needs two or more variables, all integers or choices"
    half = box.dimension // 2
    groups = decomposition or [list(range(half)), list(range(half, box.dimension))]
    if sorted(index for group in groups for index in group) != list(range(box.dimension)):
        return f"DASSO's decomposition should hold each of 0 to {box.dimension - 1} once"
    largest = max(math.prod(box.upper[i] - box.lower[i] + 1 for i in group) for group in groups)
    if largest > _MOST_DASSO_GROUP:
        return f"a group of DASSO's decomposition has more than {_MOST_DASSO_GROUP:,} candidates"
    return None
