"""Whole experiments, and what the JSON, the sentences and the exports say of them."""

import json
import math

import pytest
from helpers import Bowl, Scripted, runs_of, waterflow_json, write

import waterflow as wf


def ending(label, *ends):
    """A method whose runs end at each of these by chance."""
    return {
        "method": Scripted(script=lambda search: search.recommend(search.rng.choice(ends))),
        "label": label,
    }


def run(folder, simulator, methods, report=False, **settings):
    return wf.run(simulator, out=folder, optimizers=methods, settings=settings, workers=0, report=report)


def loaded(start):
    def outputs(x, streams):
        return {"cost": 10 - x["load"] + 1 / x["load"], "load": x["load"]}

    space = wf.Space(load=wf.Real(0, 10, start=start))
    return wf.from_function(outputs, space, wf.minimize("cost"), constraints=[wf.at_most("load", 5)])


def test_infeasible_runs_do_not_flatter_a_mean(tmp_path):
    results = run(
        tmp_path, loaded(1), [ending("mixed", {"load": 4}, {"load": 10}), ending("greedy", {"load": 10})]
    )
    mixed, greedy = results.to_json()["results"]
    assert 0 < mixed["feasible_share"] < 1
    assert (mixed["mean"], greedy["mean"]) == (6.25, None)
    assert "left out of the means" in repr(results)


@pytest.mark.parametrize(
    ("end", "reason"),
    [
        (4, "No run recommended anything else"),
        (2, "No recommendation was assessed better"),
        (9, "past a limit"),
    ],
)
def test_keeping_the_start_is_explained_truly(tmp_path, end, reason):
    said = repr(run(tmp_path, loaded(4), [ending("method", {"load": end})], report=True, runs=2))
    assert "Keep the start, with cost 6.25." in said
    assert reason in said


@pytest.mark.parametrize("start", [0, 10])
def test_the_ioh_export_keeps_every_run_and_no_bad_start_is_best(tmp_path, start):
    results = run(tmp_path, loaded(start), [ending("method", {"load": 4})], runs=2, on_failure="infeasible")
    data, description = results.export("ioh")
    [scenario] = json.loads(description.read_text())["scenarios"]
    assert [each["best"]["y"] for each in scenario["runs"]] == [6.25] * 2
    firsts = [float(line.split()[1]) for line in data.read_text().splitlines() if line.startswith("1 ")]
    assert len(firsts) == 2
    assert min(firsts) > 6.25


def test_a_method_that_never_recommends_is_pointed_out(tmp_path):
    results = run(
        tmp_path, Bowl(), [{"method": Scripted(script=lambda search: None), "label": "idle"}], runs=2
    )
    assert "never recommended" in results.to_json()["results"][0]["note"]
    assert "In 2 runs of idle: It never recommended a candidate" in repr(results)


def test_equal_fronts_with_different_luck_are_tied(tmp_path):
    def order(x, streams):
        luck = streams[x["mill"]]
        return {"cost": x["lot"] + luck.normal(), "delay": 9 - x["lot"] + luck.normal()}

    def front(mill, lots):
        script = lambda search: search.recommend_front({"mill": mill, "lot": lot} for lot in lots)  # noqa: E731
        return {"method": Scripted(script=script), "label": f"{mill} {len(lots)}"}

    space = wf.Space(mill=wf.Choice(["east", "west"]), lot=wf.Integer(0, 9))
    model = wf.from_function(order, space, wf.minimize("cost"), wf.minimize("delay"))
    methods = [front("east", (1, 4, 8)), front("west", (1, 4, 8)), front("west", (4,))]
    assert run(tmp_path, model, methods, runs=5).summary.front_tied_with_best.tolist() == [True, True, False]


@pytest.mark.parametrize(("chance", "replications"), [(0.02, 1000), (0.02, 80), (1e-7, 1000)])
def test_a_rare_loss_gets_no_false_guarantee(tmp_path, chance, replications):
    def cost(x, streams):
        return 10 if x["valve"] == "good" else 9 + 5 / chance * (streams["burst"].random() < chance)

    model = wf.from_function(cost, wf.Space(valve=wf.Choice(["good", "cheap"])))
    settings = {"runs": 2, "assessment": 400, "analysis.selection_replications": replications}
    results = run(tmp_path, model, [ending("thrifty", {"valve": "cheap"})], report=True, **settings)
    plan = results.plan()
    assert plan["x"]["valve"] == "good" or plan["selection"]["guarantee"] != "best"
    assert ("No guarantee can be given" in results.report().read_text()) == (chance < 0.01)


def test_runs_are_added_only_where_they_are_needed(tmp_path):
    def around(label, x, spread):
        script = lambda search: search.recommend({"x": x + spread * search.rng.uniform(-1, 1), "y": 2})  # noqa: E731
        return {"method": Scripted(script=script), "label": label}

    methods = [around("near", 1.1, 0.05), around("twin", 1.1, -0.05), around("far", 4, 0.05)]
    results = run(tmp_path, Bowl(), methods, runs="auto")
    document = results.to_json()
    assert [len(row["runs"]) for row in document["results"]] == [10, 10, 5]
    assert sorted(row["verdict"] for row in document["comparisons"]) == [
        "different",
        "different",
        "equivalent",
    ]
    assert "is equivalent to it, within 0.3" in repr(results)  # 1% of the gain, which is about 34
    assert runs_of(wf.load(tmp_path).to_json()) == runs_of(document)

    strict = run(tmp_path, Bowl(), methods, runs="auto", max_runs=14, **{"analysis.margin": 1e-9})
    assert [len(row["runs"]) for row in strict.to_json()["results"]] == [14, 14, 5]
    assert "not enough evidence" in repr(strict)


def test_simulate_gives_each_goal_its_interval():
    goals = wf.minimize("wait", quantile=0.95), wf.minimize("wait", cvar=0.95)
    limit = wf.at_most("wait", 2, probability=0.9)
    model = wf.from_function(
        lambda x, s: s["a"].exponential(x["mean"]),
        wf.Space(mean=wf.Real(1, 2, start=1)),
        *goals,
        constraints=[limit],
    )
    truths = {
        "95% quantile of wait": (math.log(20), 2 * math.log(20)),
        "mean of the worst 5% of wait": (1 + math.log(20), 2 + 2 * math.log(20)),
        "share with wait <= 2": (1 - math.exp(-2), 1 - math.exp(-1)),
    }
    for antithetic in (False, True):
        [found] = wf.simulate(
            model, versus={"mean": 2}, replications=4000, antithetic=antithetic, confidence=0.999, workers=0
        )
        for label, (here, there) in truths.items():
            for figures, truth in (found.metrics[label], here), (found.difference[label], here - there):
                assert abs(figures["mean"] - truth) < figures["half_width"] < 0.2 * abs(truth)
    [few] = wf.simulate(model, replications=30, workers=0)
    assert math.isnan(few.metrics["95% quantile of wait"]["half_width"])
    assert "that takes 72 or more" in few.warnings[0]


def test_simulate_turns_down_a_candidate_past_a_hard_limit():
    limit = wf.at_most("sum", 1, of=lambda x: x["a"] + x["b"])
    model = wf.from_function(lambda x, s: 0, wf.Space(a=wf.Real(0, 1), b=wf.Real(0, 1)), constraints=[limit])
    with pytest.raises(wf.InputError, match=r"does not keep sum <= 1.*One that does is"):
        wf.simulate(model, at={"a": 1, "b": 1}, workers=0)


def test_a_programs_goals_can_be_of_every_kind(tmp_path):
    program = """
        import json, random, sys

        for line in sys.stdin:
            asked = json.loads(line)
            (a, b), luck = asked["x"].values(), random.Random(asked["seed"])
            assert abs(a + b - 1) < 1e-12
            outputs = {"wait": luck.expovariate(1 / (2 - a)), "spill": a + luck.random() / 10}
            print(json.dumps(outputs), flush=True)
    """
    write(tmp_path, "model.py", program)
    config = """
        runs = 1
        budget = 6000

        [[problem]]
        simulator = "command"
        command = ["python3", "model.py"]
        persistent = true
        variables = { a = { low = 0, high = 1 }, b = { low = 0, high = 1 } }
        minimize = { name = "wait", quantile = 0.9 }
        at_most.spill = { limit = 0.8, probability = 0.9 }
        equal_to.shares = { limit = 1, of = "a + b" }
    """
    [plan] = waterflow_json("run", write(tmp_path, "c.toml", config), cwd=tmp_path)["plans"].values()
    assert plan["x"] == pytest.approx({"a": 0.71, "b": 0.29}, abs=0.02)
    assert abs(plan["value"]["mean"] - math.log(10) * (2 - plan["x"]["a"])) < 2 * plan["value"]["half_width"]


@pytest.mark.parametrize(
    ("of", "message"),
    [("a + c", "no variable 'c'"), ("__import__('os')", "is not allowed"), ("a +", "not a formula")],
)
def test_a_formula_is_only_arithmetic(of, message):
    problem = {"simulator": "command", "command": "true", "variables": {"a": {"low": 0, "high": 1}}}
    problem |= {"minimize": "cost", "at_most": {"sum": {"limit": 1, "of": of}}}
    with pytest.raises(wf.InputError, match=message):
        wf.simulate({"problem": [problem]})
