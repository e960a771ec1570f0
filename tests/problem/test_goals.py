"""Each kind of goal reaches an optimum that is known in closed form, under every general method."""

import math

import numpy as np
import pytest
from helpers import Scripted
from scipy import stats

import waterflow as wf
from waterflow_auto import Auto
from waterflow_baselines import Exhaustive, RandomSearch
from waterflow_deap import waterflow_optimizers
from waterflow_nevergrad import Nevergrad
from waterflow_pymoo import Pymoo
from waterflow_spsa import FDSA, SPSA

METHODS = {
    "auto": Auto(),
    "spsa": SPSA(),
    "fdsa": FDSA(),
    "deap-ga": waterflow_optimizers()["deap-ga"](),
    "pymoo": Pymoo(),
    "nevergrad": Nevergrad(),
    "random": RandomSearch(),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@every_method
@pytest.mark.parametrize(
    ("objective", "factor"),
    [
        (wf.minimize("y", quantile=0.9), math.log(10)),
        (wf.minimize("y", cvar=0.9), 1 + math.log(10)),
        (wf.maximize("y", quantile=0.1), math.log(10)),
        (wf.maximize("y", cvar=0.9), 1 + math.log(10)),
    ],
)
def test_a_tail_is_optimised_and_not_the_mean(method, objective, factor):
    """With an exponential wait of mean 400 / crew, the goal is crew + factor × 400 / crew."""

    def cost(x, streams):
        return objective.sign * (x["crew"] + streams["wait"].exponential(400 / x["crew"]))

    crew = wf.solve(
        wf.from_function(cost, wf.Space(crew=wf.Real(2, 90, start=80)), objective), method, 8000
    ).x["crew"]
    # The best crew for the mean, 20, is 9% and 18% above the least.
    assert crew + factor * 400 / crew < 1.03 * 2 * math.sqrt(400 * factor)


@every_method
@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_holds_in_its_share_of_replications(method, sign):
    def dyke(x, streams):
        return {"height": x["height"], "over": sign * (streams["flood"].normal(5, 0.5) - x["height"])}

    limit = (wf.at_most if sign == 1 else wf.at_least)("over", 0, probability=0.8)
    model = wf.from_function(dyke, wf.Space(height=wf.Real(3, 9)), wf.minimize("height"), constraints=[limit])
    assert 0.72 < stats.norm(5, 0.5).cdf(wf.solve(model, method, 10_000).x["height"]) < 0.9


@every_method
@pytest.mark.parametrize("makers", [[wf.equal_to], [wf.at_most, wf.at_least]])
def test_shares_sum_to_one(method, makers):
    def cost(x, streams):
        assert sum(x.values()) == pytest.approx(1, abs=1e-12)
        return x["a"] ** 2 + 3 * x["b"] ** 2 + 6 * x["c"] ** 2 + streams["noise"].normal()

    limits = [make("all", 1, of=lambda x: sum(x.values())) for make in makers]
    model = wf.from_function(cost, wf.Space({name: wf.Real(0, 1) for name in "abc"}), constraints=limits)
    assert list(wf.solve(model, method, 1500).x.values()) == pytest.approx([6 / 9, 2 / 9, 1 / 9], abs=0.08)


@pytest.mark.parametrize("method", ["auto", "spsa", "fdsa"])
def test_an_output_is_held_to_a_value(method):
    def mix(x, streams):
        return {"cost": x["a"] ** 2 + 3 * x["b"] ** 2 + streams["noise"].normal(), "mass": x["a"] + x["b"]}

    space, limit = wf.Space(a=wf.Real(0, 50), b=wf.Real(0, 50)), wf.equal_to("mass", 40)
    x = wf.solve(
        wf.from_function(mix, space, wf.minimize("cost"), constraints=[limit]), METHODS[method], 3000
    ).x
    assert abs(x["a"] + x["b"] - 40) <= 0.04
    assert x["a"] == pytest.approx(30, abs=1)


@every_method
@pytest.mark.parametrize("start", [0, 90])
def test_no_unit_or_zero_point_matters(method, start):
    def ending(price, offset, unit, zero):
        def mill(x, streams):
            profit = x["tons"] * streams["price"].uniform(0.9, 1.1)
            return {"profit": price * profit + offset, "hours": unit * x["tons"] + zero}

        space, limit = wf.Space(tons=wf.Real(0, 100, start=start)), wf.at_most("hours", 30 * unit + zero)
        model = wf.from_function(mill, space, wf.maximize("profit"), constraints=[limit])
        return wf.solve(model, method, 1500).x["tons"]

    ends = [ending(1, 0, 1, 0), ending(1e7, 0, 1e-5, -3e-4), ending(1e-4, 500, 1e4, 1e8)]
    assert all(27 < end <= 30 + 1e-9 for end in ends)
    assert np.ptp(ends) < 0.3


@every_method
def test_any_mix_of_goals_keeps_any_budget_and_the_hard_limits(method):
    rng, calls = np.random.default_rng(0), []

    def outputs(x, streams):
        calls.append(x)
        return {"y": x["a"] + streams["y"].exponential(), "z": x["n"] + streams["z"].normal()}

    objectives = [wf.minimize("y"), wf.maximize("y", quantile=0.2), wf.minimize("y", cvar=0.9)]
    hard = wf.equal_to("sum", 3.5, of=lambda x: x["a"] + x["n"])
    limits = [
        hard,
        wf.at_most("z", 3, probability=0.8),
        wf.equal_to("z", 2, tolerance=1),
        wf.at_least("z", 99),
    ]
    space = wf.Space(a=wf.Real(0, 5), n=wf.Integer(0, 5), kind=wf.Choice("pq"))
    for budget in (1, 2, 5, 11, 23, 60, 60, 130, 130, 400, 400, 900):
        chosen = [objectives[place] for place in rng.permutation(3)[: rng.integers(1, 3)]]
        kept = [limit for limit in limits if rng.random() < 0.5]
        calls.clear()
        solution = wf.solve(wf.from_function(outputs, space, *chosen, constraints=kept), method, budget)
        assert len(calls) == solution.replications <= budget
        assert hard not in kept or all(hard.excess(hard.of(x)) < 1e-12 for x in [*calls, solution.x])


def test_the_order_of_losses_has_no_unit_and_a_given_penalty_is_a_price():
    def losses(price, unit, penalty=None):
        def look(search):
            for tons in (50, 0, 100, 29, 31, 30):
                found.append(search.evaluate([{"tons": tons}], [0])[0].loss)

        found, limit = [], wf.at_most("hours", 30 * unit, penalty=penalty)
        outputs = lambda x, streams: {"cost": -price * x["tons"], "hours": unit * x["tons"]}  # noqa: E731
        model = wf.from_function(
            outputs, wf.Space(tons=wf.Real(0, 100)), wf.minimize("cost"), constraints=[limit]
        )
        wf.solve(model, Scripted(script=look), 10)
        return found

    assert np.argsort(losses(1, 1)).tolist() == np.argsort(losses(1e6, 1e-6)).tolist()
    assert np.argsort(losses(1, 1)).tolist()[:3] == [5, 3, 1]
    assert losses(1, 1, penalty=0.5) == [-40, 0, -65, -29, -30.5, -30]


def test_a_method_that_cannot_see_the_tail_is_told():
    def glance(search):
        search.recommend(search.evaluate([search.start], search.fresh(5))[0].x)

    model = wf.from_function(
        lambda x, s: s["a"].normal(), wf.Space(a=wf.Real(0, 1)), wf.minimize("y", cvar=0.95)
    )
    assert "20 replications or more" in wf.solve(model, Scripted(script=glance), 1000).notes[0]
    assert not wf.solve(model, Scripted(script=lambda search: glance(wf.in_blocks(search))), 1000).notes


@pytest.mark.parametrize("method", [*METHODS.values(), Exhaustive()], ids=[*METHODS, "exhaustive"])
def test_a_hard_limit_on_discrete_variables_is_never_passed(method):
    weight = lambda x: 3 * x["a"] + 5 * x["b"] + {"steel": 4, "wood": 0}[x["frame"]]  # noqa: E731

    def load(x, streams):
        assert weight(x) == 37
        assert x["order"][0] != "paint"
        return -2 * x["a"] - 4 * x["b"] - 5 * (x["frame"] == "steel")

    order = wf.Permutation(["paint", "cut", "weld"])
    space = wf.Space(
        a=wf.Integer(0, 12), b=wf.Integer(0, 12), frame=wf.Choice(["wood", "steel"]), order=order
    )
    limits = [
        wf.equal_to("weight", 37, of=weight),
        wf.at_least("wait", 1, of=lambda x: x["order"].index("paint")),
    ]
    x = wf.solve(wf.from_function(load, space, constraints=limits), method, 400).x
    assert load(x, None) <= -28  # The best, a = 1 and b = 6 in steel, is -31.


@pytest.mark.parametrize(
    ("limit", "nearest"),
    [
        (wf.at_most("disc", 1, of=lambda x: x["a"] ** 2 + x["b"] ** 2), (0.6, 0.8)),
        (wf.equal_to("line", 1e-9, of=lambda x: 1e-9 * (x["a"] + x["b"])), (0, 1)),
        (wf.equal_to("band", 3, of=lambda x: x["a"] + x["b"], tolerance=2), (2, 3)),
        (wf.at_least("root", 0, of=lambda x: math.sqrt(2 - x["a"])), None),
        (wf.at_most("yes or no", 0, of=lambda x: x["b"] > 1), None),
    ],
)
def test_a_candidate_is_repaired_to_the_nearest_that_is_allowed(limit, nearest):
    space, found = wf.Space(a=wf.Real(-5, 5), b=wf.Real(-5, 5)), []
    method = Scripted(script=lambda search: found.append(search.repair({"a": 3, "b": 4})))
    wf.solve(wf.from_function(lambda x, s: 0, space, constraints=[limit]), method, 1)
    assert limit.excess(limit.of(found[0])) <= 1e-20
    assert nearest is None or list(found[0].values()) == pytest.approx(nearest, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wf.minimize("y", quantile=95), "between 0 and 1"),
        (lambda: wf.maximize("y", quantile=0.9, cvar=0.9), "not both"),
        (lambda: wf.at_most("y", 1, probability=1), "between 0 and 1"),
        (lambda: wf.at_most("y", 1, of=len, probability=0.9), "not random"),
        (lambda: wf.equal_to("y", 1, tolerance=-1), "from 0 up"),
        (lambda: wf.at_least("y", math.nan), "should be a number"),
        (lambda: wf.at_most("y", -1, of=lambda x: x["a"]), "no candidate was found that keeps y <= -1"),
        (lambda: wf.at_most("value", 1, of=lambda x: x["a"]), "names both an output and a function"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(wf.InputError, match=message):
        wf.solve(
            wf.from_function(lambda x, s: 0, wf.Space(a=wf.Real(0, 1)), constraints=[make()]), Auto(), 10
        )
