"""A SimOpt problem as a simulator."""

import json
import math
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import JsonValue, model_validator

import waterflow as wf
from waterflow_simopt import catalogue, library
from waterflow_simopt.variables import Integer, Real

Bound = float | tuple[float, ...] | None


class SimOptProblem(wf.Simulator):
    """A problem of the SimOpt testbed, with its own sense, constraints, start and budget.

    The variables are x1, x2, ... in SimOpt's order. The outputs are `objective` and, where there are
    stochastic constraints, `constraint1`, ... whose means must not exceed zero.
    """

    name: str = wf.setting(..., "SimOpt's short name of the problem, such as SAN-1.")
    factors: dict[str, JsonValue] = wf.setting({}, "The problem's factors, by SimOpt's names.")
    model_factors: dict[str, JsonValue] = wf.setting({}, "Its model's factors, by SimOpt's names.")
    lower: Bound = wf.setting(None, "Lower bounds: one for all variables, or one each.")
    upper: Bound = wf.setting(None, "Upper bounds: one for all variables, or one each.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        classes = library.problem_classes()
        if self.name in catalogue.BROKEN:
            raise wf.InputError(f"{self.name} cannot be run: {catalogue.BROKEN[self.name]}.")
        if self.name not in classes:
            working = sorted(classes.keys() - catalogue.BROKEN)
            raise wf.InputError(f"unknown SimOpt problem {self.name!r}. {wf.suggest(self.name, working)}")
        problem = classes[self.name]
        library.check_factors("factors", problem, self.factors, {})
        library.check_factors(
            "model_factors", problem.model_class, self.model_factors, problem.model_default_factors
        )
        if decided := sorted(problem.model_decision_factors & self.model_factors.keys()):
            raise wf.InputError(f"model_factors: {decided[0]!r} is what the search decides. Set `start`.")
        self.space()
        return self

    def space(self) -> wf.Space:
        problem = self._problem
        starts = problem.factors["initial_solution"]
        if len(starts) != problem.dim:
            raise wf.InputError(f"factors.initial_solution needs {problem.dim} values, not {len(starts)}.")
        reach = np.maximum(catalogue.REACH.get(self.name, 0), 2 * np.abs(starts))
        lows = self._bounds("lower", problem.lower_bounds, -reach)
        highs = self._bounds("upper", problem.upper_bounds, reach)
        variables: dict[str, wf.Variable] = {}
        for index, (low, high, start) in enumerate(zip(lows, highs, starts, strict=True)):
            name, start = f"x{index + 1}", min(max(start, low), high)
            if low > high:
                raise wf.InputError(f"{name}: the lower bound {low:g} is above the upper bound {high:g}.")
            variable: Integer | Real
            if catalogue.is_whole(problem, index):
                variable = Integer(math.ceil(low), math.floor(high), round(start))
            else:
                variable = Real(low, high, start)
            variable.is_open_below = self.lower is None and math.isinf(problem.lower_bounds[index])
            variable.is_open_above = self.upper is None and math.isinf(problem.upper_bounds[index])
            variables[name] = variable
        return wf.Space(variables)

    def objectives(self) -> list[wf.Objective]:
        return [(wf.maximize if self._problem.minmax[0] == 1 else wf.minimize)("objective")]

    def constraints(self) -> list[wf.Constraint]:
        numbers = range(1, self._problem.n_stochastic_constraints + 1)
        stochastic = [wf.at_most(f"constraint{number}", 0) for number in numbers]
        return stochastic + catalogue.limits_on_candidate(self._problem)

    def offers(self) -> list[wf.Offer]:
        return ["gradient"] if _has_gradient(self._problem) else []

    def default_budget(self) -> int:
        return int(self._problem.factors["budget"])

    def optimum(self) -> float | None:
        stock = not (self.factors or self.model_factors) and self.lower is None and self.upper is None
        value: float | None = self._problem.optimal_value if stock else None
        return value

    def random_candidate(self, rng: np.random.Generator) -> wf.Candidate:
        """Draw SimOpt's own random solution. A value outside the box is drawn uniformly instead."""
        [generator] = library.generators(int(rng.integers(library.STREAM_COUNT)), 1)
        drawn, x = self._problem.get_random_solution(generator), {}
        for (name, variable), value in zip(_space_of(self.model_dump_json()).items(), drawn, strict=True):
            assert isinstance(variable, wf.Real | wf.Integer)
            value = round(value) if isinstance(variable, wf.Integer) else value
            x[name] = value if variable.low <= value <= variable.high else variable.sample(rng)
        return x

    def repair(self, x: wf.Candidate) -> wf.Candidate:
        if self.name not in catalogue.SUMS_TO_ONE or abs((total := sum(x.values())) - 1) < 1e-12:
            return x
        return {name: value / total if total else 1 / len(x) for name, value in x.items()}

    def generator_stream(self, streams: wf.Streams) -> int:
        """Draw this replication's stream: source i reads SimOpt's generator at [stream, i, 0]."""
        return int(streams["simopt"].integers(0, library.STREAM_COUNT))

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, Any]:
        problem = self._problem
        solution = library.load("base").Solution(tuple(x.values()), problem)
        sources = library.generators(self.generator_stream(streams), problem.model.n_rngs)
        solution.attach_rngs(sources, copy=False)
        problem.simulate(solution, 1)
        outputs = {"objective": solution.objectives[0, 0]}
        for index in range(problem.n_stochastic_constraints):
            outputs[f"constraint{index + 1}"] = solution.stoch_constraints[0, index]
        if _has_gradient(problem):
            outputs["gradient"] = solution.objectives_gradients[0, 0]
        if self.name in catalogue.HAS_CONSTRAINT_GRADIENTS:
            outputs["constraint_gradients"] = solution.stoch_constraints_gradients[0].ravel()
        return outputs

    @property
    def _problem(self) -> Any:
        return _build(self.name, json.dumps([self.factors, self.model_factors]))

    def _bounds(self, side: str, own: tuple[float, ...], stand_in: Any) -> list[float]:
        given = getattr(self, side)
        if given is None:
            return [float(bound) for bound in np.where(np.isinf(own), stand_in, own)]
        if self.name in catalogue.SUMS_TO_ONE:
            raise wf.InputError(f"{side}: {self.name}'s variables are shares that sum to 1: leave it out.")
        bounds = list(given) if isinstance(given, tuple) else [given] * len(own)
        if len(bounds) != len(own):
            raise wf.InputError(f"{side}: {self.name} has {len(own)} variables, not {len(bounds)}.")
        for number, (bound, limit) in enumerate(zip(bounds, own, strict=True), start=1):
            if bound < limit if side == "lower" else bound > limit:
                raise wf.InputError(
                    f"{side}: {bound:g} is past SimOpt's own bound of {limit:g} on x{number}."
                )
        return bounds


@lru_cache(maxsize=64)
def _build(name: str, factors_json: str) -> Any:
    """SimOpt's object stays out of the settings, since simulating changes it."""
    factors, model_factors = json.loads(factors_json)
    return library.problem_classes()[name](fixed_factors=factors, model_fixed_factors=model_factors)


@lru_cache(maxsize=64)
def _space_of(settings_json: str) -> wf.Space:
    """ASTRO-DF draws a thousand candidates for each variable, and a space costs more to build than a draw."""
    return SimOptProblem.model_validate_json(settings_json).space()


def _has_gradient(problem: Any) -> bool:
    return bool(problem.gradient_available and problem.variable_type.name == "CONTINUOUS")
