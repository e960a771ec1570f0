import pytest
from helpers import Bowl, Scripted

import waterflow as wf


def fixed(label, x, front=()):
    def script(search):
        search.recommend(x)
        search.recommend_front(front)

    return {"method": Scripted(script=script), "label": label}


def run(folder, simulator, methods, report=False, **settings):
    return wf.run(simulator, out=folder, optimizers=methods, settings=settings, workers=0, report=report)


def test_a_lucky_replication_does_not_win(tmp_path):
    def gamble(x, streams):
        return x["risk"] + 10 * x["risk"] * streams[f"luck {x['risk']}"].normal()

    simulator = wf.from_function(gamble, wf.Space(risk=wf.Real(0, 5)))
    methods = [{"method": "random", "replications": 1}, fixed("steady", {"risk": 0.1})]
    results = run(tmp_path, simulator, methods, budget=100, assessment=1000, checkpoints=1)
    assert results.frame("evaluations").groupby("run")["y.value"].min().max() < -20
    assert results.summary.tied_with_best.tolist() == [False, True]


def test_failed_and_inapplicable_methods_rank_last(tmp_path):
    def flaky(search):
        search.recommend({"x": 1, "y": 2})
        assert search.rng.random() < 0.7

    methods = [
        {"method": Scripted(script=flaky), "label": "flaky"},
        "exhaustive",
        fixed("poor", {"x": 3, "y": 3}),
    ]
    results = run(tmp_path, Bowl(), methods)
    assert results.summary.status.tolist() == ["failed", "not applicable", "ok"]
    assert results.summary.tied_with_best.tolist() == [False, False, True]
    assert dict(results.frame("ranks")[["optimizer", "mean_rank"]].values) == {
        "poor": 1,
        "flaky": 3,
        "exhaustive": 3,
    }
    assert results.summary.gap[2] == pytest.approx(5)


def test_an_infeasible_recommendation_neither_wins_nor_is_adopted(tmp_path):
    space, limit = wf.Space(x=wf.Real(0, 10, start=1)), wf.at_most("load", 5)
    simulator = wf.from_function(
        lambda x, s: {"gain": x["x"], "load": x["x"]}, space, wf.maximize("gain"), constraints=[limit]
    )
    results = run(tmp_path, simulator, [fixed("greedy", {"x": 9}), fixed("careful", {"x": 4})], report=True)
    assert results.summary.feasible_share.tolist() == [0, 1]
    assert results.summary.best.tolist() == [False, True]
    assert (results.plan()["x"], results.plan()["gain"]["mean"]) == ({"x": 4}, 3)


def test_hypervolume_is_that_of_the_assessed_front(tmp_path):
    space = wf.Space(a=wf.Real(0, 1), b=wf.Real(0, 1))
    simulator = wf.from_function(lambda x, streams: dict(x), space, wf.minimize("a"), wf.minimize("b"))
    points = [{"a": a, "b": b} for a, b in ((0, 1), (1, 0), (0.5, 0.5), (0.9, 0.9))]
    results = run(tmp_path, simulator, [fixed("wide", points[2], points), fixed("one", points[2])], runs=2)
    # The reference point is (1.1, 1.1).
    assert results.summary.hypervolume.tolist() == pytest.approx([(0.36 + 0.05 + 0.05) / 1.21, 0.36 / 1.21])
    assert len(results.frame("fronts")) == 2 * (3 + 1)


def test_the_plan_is_chosen_among_all_runs_and_measured_afresh(tmp_path):
    results = run(tmp_path, Bowl(noise=1), ["random", "spsa"], report=True, budget=300, runs=5)
    plan = results.plan()
    assert plan["selection"]["guarantee"] == "best"
    assert plan["exact"] <= results.runs.exact.min() + plan["selection"]["indifference"]
    assert abs(plan["gain"]["mean"] - (34 - plan["exact"])) < 2 * plan["gain"]["half_width"]
    assert plan["value"]["mean"] not in set(results.runs.value)
