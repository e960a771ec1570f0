import math

import numpy as np
import pytest
from scipy.optimize import rosen

import waterflow as wf
from waterflow_baselines import Cobyqa, NelderMead, Pycma, Slsqp

METHODS = [Cobyqa(), Slsqp(), NelderMead(), Pycma()]
PLANE = wf.Space(a=wf.Real(-2, 2, start=-1.2), b=wf.Real(-2, 2, start=1))


def named(method):
    return type(method).__name__


class Slope(wf.Simulator):
    """On the unit disc or circle, a + b is least at -√2."""

    limit: str
    unit: float = 1.0

    def space(self):
        return PLANE

    def objectives(self):
        return [wf.minimize("cost")]

    def constraints(self):
        return {
            "disc": [wf.at_most("size", 1 / self.unit)],
            "circle": [wf.equal_to("size", 1 / self.unit, tolerance=1e-4 / self.unit)],
            "hard": [wf.at_most("radius", 1, of=lambda x: x["a"] ** 2 + x["b"] ** 2)],
        }[self.limit]

    def simulate(self, x, streams):
        return {"cost": self.unit * (x["a"] + x["b"]), "size": (x["a"] ** 2 + x["b"] ** 2) / self.unit}


@pytest.mark.parametrize("unit", [1e-12, 1e9])
@pytest.mark.parametrize(("method", "budget"), list(zip(METHODS, [250, 250, 300, 900], strict=True)))
def test_each_solves_rosenbrocks_valley_in_any_unit(method, budget, unit):
    x = wf.solve(wf.from_function(lambda x: unit * rosen([x["a"], x["b"]]), PLANE), method, budget).x
    assert [x["a"], x["b"]] == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("limit", ["disc", "circle", "hard"])
@pytest.mark.parametrize(("method", "budget"), [(Cobyqa(), 150), (Slsqp(), 150), (Pycma(), 1200)])
def test_constraints_are_kept_at_the_optimum(method, budget, limit, unit):
    x = wf.solve(Slope(limit=limit, unit=unit), method, budget).x
    assert x["a"] ** 2 + x["b"] ** 2 <= 1 + (1e-4 if limit == "circle" else 1e-9)
    assert x["a"] + x["b"] == pytest.approx(-math.sqrt(2), abs=1e-3)


@pytest.mark.parametrize("method", METHODS, ids=named)
def test_restarts_leave_the_starts_valley_and_spend_the_budget(method):
    wells = wf.from_function(
        lambda x: min((x["a"] + 1.8) ** 2 + 1, (x["a"] - 1) ** 2), wf.Space(a=wf.Real(-2, 2, start=-1.9))
    )
    # CMA-ES takes about 500 candidates to converge once.
    budget = 2000 if isinstance(method, Pycma) else 400
    solution = wf.solve(wells, method, budget)
    assert solution.x["a"] == pytest.approx(1, abs=1e-2)
    assert solution.replications == budget


def test_slsqp_widens_its_differences_for_a_model_that_rounds():
    model = wf.from_function(lambda x: np.round((x["a"] - 1) ** 2 + x["b"] ** 2, 5), PLANE)
    assert list(wf.solve(model, Slsqp(), 60).x.values()) == pytest.approx([1, 0], abs=0.02)
