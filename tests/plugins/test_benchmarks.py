import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems.single.traveling_salesman import TravelingSalesman

import waterflow as wf
from waterflow_baselines import Bbob
from waterflow_pymoo import PymooProblem


class Vectorised(Problem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=5, vtype=int)

    def _evaluate(self, x, out):
        assert x.dtype == int
        out.update(F=[x[:, 0], x[:, 1] ** 2], G=x.sum(axis=1) - 4, H=x[:, 0] - x[:, 1])


class Mixed(ElementwiseProblem):
    def __init__(self):
        named = {"on": Binary(), "f": Choice(options=[abs, np.cos]), "n": Integer(bounds=(0, 3))}
        super().__init__(vars=named | {"r": Real(bounds=(1, 2)), "c": Choice(options=["a", "b"])})

    def _evaluate(self, x, out):
        out["F"] = x["on"] + x["f"](x["n"]) + x["r"] + (x["c"] == "b")


def test_a_vectorised_problem_has_its_objectives_and_both_kinds_of_constraint():
    simulator = PymooProblem(problem=Vectorised())
    assert simulator.simulate({"x": np.array([2, 3])}, None) == {"f1": 2, "f2": 9, "g1": 1, "h1": -1}
    assert list(map(str, simulator.constraints())) == ["g1 <= 0", "h1 = 0 (within 0.0001)"]
    assert simulator.space().size == 36


def test_a_mixed_problem_gets_its_own_options():
    x = {"on": True, "f": 1, "n": 0, "r": 1.5, "c": "b"}
    simulator = PymooProblem(problem=Mixed())
    assert simulator.simulate(simulator.candidate(x), None) == {"f": 1 + 1 + 1.5 + 1}
    assert simulator.exact(x) is None


def test_a_tour_visits_every_city():
    square = PymooProblem(problem=TravelingSalesman(np.array([[0, 0], [1, 1], [1, 0], [0, 1]])))
    assert square.exact(wf.solve(square, "exhaustive", 30).x) == 4


def test_g6_knows_its_published_optimum_and_slsqp_reaches_it():
    g6 = PymooProblem(problem="g6")
    assert g6.optimum() == pytest.approx(-6961.81388)
    assert g6.exact(wf.solve(g6, "slsqp", 200).x) == pytest.approx(-6961.81388, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"problem": "nothing"}, "pymoo has no 'nothing'"),
        ({"problem": "zdt1", "options": {"nvar": 3}}, "n_var"),
        ({"problem": "no.such:Problem"}, "cannot be imported"),
        ({"problem": Problem(n_var=2)}, "finite bounds"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        PymooProblem(**settings)


def test_a_pymoo_problem_conforms():
    wf.assert_conforms(PymooProblem(problem="welded_beam"))


def test_bbob_has_cocos_least_values_and_conforms():
    pytest.importorskip("ioh")
    assert [Bbob(function=number).optimum() for number in (1, 2, 3)] == [79.48, -209.88, -462.09]
    assert Bbob().exact(wf.solve(Bbob(), "cobyqa", 40).x) == pytest.approx(79.48)
    wf.assert_conforms(Bbob(noise=1.0))


def test_bbob_says_what_to_install(monkeypatch):
    monkeypatch.setattr("waterflow_baselines.bbob.is_installed", lambda: False)
    with pytest.raises(wf.InputError, match="pip install ioh"):
        Bbob().optimum()
