"""nevergrad and pymoo do as well through Waterflow as they do at home."""

import itertools

import libraries_at_home as home
import nevergrad as ng
import numpy as np
import pytest
from side_by_side import TASKS, Meter, Task, assert_as_good

import waterflow as wf
from waterflow_nevergrad import Nevergrad
from waterflow_pymoo import Pymoo

SINGLE = ("real", "integer", "constrained")
FRONTS = ("two objectives", "constrained front")
GRID = Task(lambda v: [np.sum((v - 7) ** 2)], 0, 10, (5, 5, 5), kind="integer")


def pairs(names, tasks, quick):
    return [
        pytest.param(*pair, marks=() if pair in quick else pytest.mark.slow)
        for pair in itertools.product(names, tasks)
    ]


@pytest.mark.parametrize(
    ("name", "task"),
    pairs(
        ["ga", "de", "pso", "es", "cma-es", "nelder-mead", "pattern-search"],
        SINGLE,
        quick=[("de", "real"), ("ga", "integer"), ("pso", "constrained"), ("cma-es", "constrained")],
    )
    + pairs(["nsga2", "sms-emoa"], FRONTS, quick=[("nsga2", "two objectives"), ("sms-emoa", FRONTS[1])]),
)
def test_pymoo_does_as_well_as_at_home(name, task):
    assert_as_good(Pymoo(algorithm=name, replications=1), home.pymoo(name), TASKS[task], 400, seeds=6)


@pytest.mark.parametrize(
    ("name", "task"),
    pairs(
        ["TwoPointsDE", "OnePlusOne", "CMA", "DiscreteOnePlusOne", "ScrHammersleySearch"],
        SINGLE + FRONTS,
        quick=[
            ("OnePlusOne", "real"),
            ("TwoPointsDE", "integer"),
            ("TwoPointsDE", "constrained"),
            ("OnePlusOne", "two objectives"),
        ],
    )
    + pairs(["TwoPointsDE", "DiscreteOnePlusOne"], ["choice"], quick=[]),
)
def test_nevergrad_does_as_well_as_at_home(name, task):
    seeds = 20 if task in FRONTS else 6  # Its fronts vary widely from run to run.
    assert_as_good(Nevergrad(algorithm=name, replications=1), home.nevergrad(name), TASKS[task], 150, seeds)


@pytest.mark.parametrize("name", ["LHSSearch", "HaltonSearch", "MetaRecentering", "NelderMead", "OnePlusOne"])
def test_nevergrad_spends_its_budget_on_integers_or_says_why_not(name):
    solution = wf.solve(GRID.simulator(), Nevergrad(algorithm=name, replications=1), 100)
    assert solution.replications == 100 or "budget left" in solution.notes[0]
    assert solution.replications > 50
    assert GRID.gap([list(solution.x.values())]) < GRID.gap([GRID.start])


@pytest.mark.parametrize("name", ["TwoPointsDE", "SADiscreteLenglerOnePlusOneExp099"])
def test_nevergrad_stops_when_it_has_tried_everything(name):
    space = wf.Space(a=wf.Integer(0, 2), b=wf.Choice("xyz"), c=wf.Choice([True, False]), d=wf.Real(1, 1))
    simulator = wf.from_function(lambda x, streams: x["a"] + (x["b"] != "z") + x["c"], space)
    solution = wf.solve(simulator, Nevergrad(algorithm=name, replications=1), 100)
    assert solution.x == {"a": 0, "b": "z", "c": False, "d": 1}
    assert solution.notes == ["It stopped with budget left, as it had tried every candidate."]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(ng.optimizers.registry)[::5])
def test_nevergrads_registry_copes_with_a_small_grid(name):
    task = Task(lambda v: [np.sum((v - 3) ** 2)], 0, 4, (1, 1, 1), kind="integer")
    try:
        solution = wf.solve(task.simulator(), Nevergrad(algorithm=name, replications=1), 24)
    except ImportError as error:
        pytest.skip(f"it needs another package: {error}")
    assert solution.replications == 24 or "budget left" in solution.notes[-1]


@pytest.mark.parametrize("name", ["nelder-mead", "pattern-search"])
def test_pymoos_own_convergence_test_starts_it_again(name):
    task = Task(
        lambda v: [np.sum(20 * (v - 0.8) ** 2 + 1 - np.cos(10 * np.pi * (v - 0.8)))], 0, 1, (0.2,) * 3
    )
    meter = Meter(task, 1000)
    home.minimize(home.Posed(meter), home.LOCAL[name](x0=np.array(task.start)), seed=1)
    seen = []

    def cost(x, streams):
        seen.append(np.array(list(x.values())))
        return task.losses(seen[-1])[0]

    wf.solve(wf.from_function(cost, task.simulator().space()), Pymoo(algorithm=name, replications=1), 500)
    steps = np.linalg.norm(np.diff(seen, axis=0), axis=1)
    settled = np.argmax(steps < 1e-3)
    assert settled + np.argmax(steps[settled:] > 0.1) < 2 * len(meter.points)


@pytest.mark.parametrize(
    ("optimizer", "task"),
    [
        (Pymoo(algorithm="nelder-mead"), "constrained"),
        (Pymoo(algorithm="de"), "constrained"),
        (Pymoo(algorithm="cma-es"), "constrained"),
        (Pymoo(algorithm="nsga2"), "constrained front"),
        (Nevergrad(), "constrained"),
        (Nevergrad(algorithm="OnePlusOne"), "constrained front"),
    ],
    ids=str,
)
def test_no_result_depends_on_a_goals_unit_or_zero_point(optimizer, task):
    def ends(**change):
        solution = wf.solve(TASKS[task].simulator(**change), optimizer, 300)
        return np.array([list(x.values()) for x in solution.front or [solution.x]])

    assert ends(unit=1e-9, zero=50) == pytest.approx(ends(), abs=1e-6)


@pytest.mark.parametrize("name", ["de", "cma-es", "nsga2"])
def test_an_explicit_penalty_is_a_price_to_pymoo(name):
    """With a gain of 2 for each unit and a price of 1, the search goes on past the limit."""
    seen = []

    def outputs(x, streams):
        seen.append(x["a"])
        return {"value": -2 * x["a"], "load": x["a"]}

    limits = [wf.at_most("load", 5, penalty=1)]
    simulator = wf.from_function(outputs, wf.Space(a=wf.Real(0, 10, 1)), constraints=limits)
    wf.solve(simulator, Pymoo(algorithm=name, replications=1), 150)
    assert np.median(seen[-50:]) > 9


def test_nevergrads_noisy_mode_sees_a_tail():
    """The 95% quantile is s + 100 ln(20) / s, which is least at 17.3. The mean is least at 10."""
    simulator = wf.from_function(
        lambda x, streams: x["s"] + streams["wait"].exponential(100 / x["s"]),
        wf.Space(s=wf.Real(1, 60, start=50)),
        wf.minimize("time", quantile=0.95),
    )
    solution = wf.solve(simulator, Nevergrad(algorithm="TBPSA"), 20_000)
    assert solution.x["s"] == pytest.approx(17.3, abs=3)
    assert not solution.notes
