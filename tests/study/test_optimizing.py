"""One plan for a budget or by a deadline."""

import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, Bowl, Scripted, wait_for, waterflow, waterflow_json
from projects import make_project

import waterflow as wf
from waterflow.config.durations import seconds_in

METHODS = [each["name"] for each in wf.list_plugins()["optimizers"]]
SLOW = """
    import time

    def outputs(x, streams):
        time.sleep(0.01)
        return {"cost": x["servers"] + streams["luck"].normal()}
"""


def counted(folder, noise=1.0, tables=False):
    """A bowl that writes down its calls, and a way to read them."""
    log = folder / "calls"
    log.write_text("")

    class Counted(Bowl):
        def simulate(self, x, streams):
            with open(log, "a") as calls:
                print(*x.values(), file=calls)
            return {"cost": self.exact(x) + (noise and noise * streams["luck"].normal())}

    class Described(Counted):
        def tables(self, x, replications):
            return {"days": [self.simulate(x, streams) for streams in replications]}

    return (Described if tables else Counted)(), lambda: log.read_text().splitlines()


def optimize(model, folder, **options):
    return wf.optimize(model, **({"out": folder / "out", "workers": 0, "progress": False} | options))


@pytest.mark.parametrize("method", METHODS)
def test_the_model_is_never_called_more_than_the_budget(tmp_path, method):
    rng = random.Random(method)
    for turn, budget in enumerate([1, 2, 3, 20, rng.randint(4, 60), rng.randint(60, 400)]):
        model, calls = counted(tmp_path, noise=rng.choice([0, 1]), tables=rng.random() < 0.5)
        try:
            plan = optimize(model, tmp_path / str(turn), budget=budget, optimizer=method)
        except wf.InputError as error:
            assert any(reason in str(error) for reason in ("not applicable", "pip install"))  # noqa: PT017
            return
        plan.report()
        assert len(calls()) == plan.simulated <= budget


@pytest.mark.parametrize("workers", [0, 2])
def test_a_larger_budget_goes_on_from_the_stored_work(tmp_path, workers):
    model, calls = counted(tmp_path, tables=True)
    first = optimize(model, tmp_path, budget=100, workers=workers)
    again = optimize(model, tmp_path, budget=100, workers=workers, recheck=False)
    assert (again.x, again.value, again.simulated) == (first.x, first.value, 0)
    second = optimize(model, tmp_path, budget=300, workers=workers, recheck=False)
    assert len(calls()) == first.simulated + second.simulated == second.spent <= 300
    assert model.exact(second.x) < 0.1
    assert abs(second.value - model.exact(second.x)) < 2 * second.half_width
    assert second.gain == pytest.approx(34 - model.exact(second.x))
    assert "days" in second.report().read_text()


def test_a_later_search_that_goes_astray_leaves_the_earlier_plan(tmp_path):
    def wander(search):
        search.evaluate([search.start], search.fresh(search.budget))
        search.recommend({"x": 1, "y": 2} if search.start["x"] == 4 else {"x": 3, "y": 3})

    plans = [optimize(Bowl(), tmp_path, budget=n, optimizer=Scripted(script=wander)) for n in (100, 200)]
    assert [plan.x for plan in plans] == [{"x": 1, "y": 2}] * 2


def test_the_value_is_not_the_searchs_own_luck(tmp_path):
    model = wf.from_function(lambda x, s: s[f"luck {x['a']}"].normal(), wf.Space(a=wf.Real(0, 1)))
    method = {"method": "random", "replications": 1}
    values = [optimize(model, tmp_path, budget=200, optimizer=method, seed=seed).value for seed in range(8)]
    assert abs(np.mean(values)) < 0.3  # The least of 160 draws is near -2.7.


@pytest.mark.parametrize("call", ["optimize", "run"])
def test_a_model_with_no_noise_is_hardly_ever_repeated(tmp_path, call):
    model, calls = counted(tmp_path, noise=0)
    if call == "run":
        wf.run(model, out=tmp_path / "out", runs=1, budget=200, workers=0, progress=False)
    else:
        assert optimize(model, tmp_path, budget=200, optimizer="deap-ga").half_width == 0
    assert len(calls()) - len(set(calls())) <= 3


KEPT = np.random.default_rng(0)
DRAWS = {
    "a stream": lambda streams: streams["a"].random(),
    "random": lambda streams: random.random(),
    "numpy's global": lambda streams: np.random.random(),  # noqa: NPY002
    "a new generator": lambda streams: np.random.default_rng().random(),
    "a new Random": lambda streams: random.Random().random(),
    "a kept generator": lambda streams: KEPT.random(),
    "the replication's number": lambda streams: random.Random(streams.replication).random(),
}


@pytest.mark.parametrize("source", DRAWS)
def test_a_rare_event_is_noise_however_it_is_drawn(source):
    draw = DRAWS[source]
    model = wf.from_function(lambda x, streams: draw(streams) < 1e-9, wf.Space(a=wf.Real(0, 1)))
    method = Scripted(script=lambda search: search.evaluate([search.start], search.fresh(50)))
    assert wf.solve(model, method, 100).replications == 50


def test_a_time_limit_ends_a_search_that_would_go_on(tmp_path):
    def endless(search):
        search.recommend({"x": 1, "y": 2})
        while True:
            time.sleep(0.05)
            search.evaluate([search.start], search.fresh(1))

    plan = optimize(Bowl(), tmp_path, time="2s", optimizer=Scripted(script=endless))
    assert (plan.x, plan.stopped) == ({"x": 1, "y": 2}, "time")
    assert abs(plan.value) < 4 * plan.half_width


def stored(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/waterflow.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT sum(count) FROM evaluations").fetchone()[0] or 0
    return 0


def test_the_first_interrupt_still_gives_a_plan(tmp_path):
    arguments = ["optimize", make_project(tmp_path, SLOW), "--optimizer", "spsa", "--budget", "1000000"]
    main = subprocess.Popen(
        [*COMMAND, *arguments, "--out", tmp_path / "out"], stdout=subprocess.PIPE, text=True
    )
    wait_for(lambda: stored(tmp_path / "out"))
    main.send_signal(signal.SIGINT)
    assert "never saw" in main.communicate(timeout=60)[0]
    assert main.returncode == 0


def test_kills_at_random_moments_change_no_result(tmp_path):
    arguments = ["optimize", make_project(tmp_path, SLOW), "--optimizer", "spsa", "--budget", "400", "--out"]
    calm, chance = waterflow_json(*arguments, tmp_path / "calm"), random.Random(0)
    for _ in range(4):
        main = subprocess.Popen([*COMMAND, *arguments, tmp_path / "out"], stdout=subprocess.DEVNULL)
        with suppress(subprocess.TimeoutExpired):
            main.wait(chance.uniform(1, 3.5))
        main.kill()
        main.wait()
    stormy = waterflow_json(*arguments, tmp_path / "out")
    assert stormy | {"simulated": 0} == calm | {"simulated": 0}


def test_a_failure_is_raised_with_its_line(tmp_path):
    model = wf.from_function(lambda x, s: 1 / (x["a"] == 0.5), wf.Space(a=wf.Real(0, 1)))
    with pytest.raises(wf.SimulationError, match="ZeroDivisionError"):
        optimize(model, tmp_path, budget=30)
    assert optimize(model, tmp_path, budget=30, settings={"on_failure": "infeasible"}).x == {"a": 0.5}


NEEDLE = wf.from_function(
    lambda x, s: float(abs(x["a"] - 0.123) > 1e-4 or x["kind"] != "b"),
    wf.Space(a=wf.Real(0, 1), kind=wf.Choice("ab")),
    wf.minimize("cost"),
)


@pytest.mark.parametrize(
    "table",
    [
        "run;x.a;x.kind;y.cost\n0;0,9;a;1\n0;0,123;b;0\n0;7;b;0",
        "number,value,params_a,params_kind,state\n0,1,0.9,a,COMPLETE\n1,0,0.123,b,COMPLETE\n2,-5,0.2,a,PRUNED",
        "a,kind,cost\n0.123,b,0\n0.4,a,",
    ],
)
def test_a_history_leads_to_its_best(tmp_path, table, capsys):
    (tmp_path / "trials.csv").write_text(table)
    assert optimize(NEEDLE, tmp_path, budget=20, history=tmp_path / "trials.csv").x == {
        "a": 0.123,
        "kind": "b",
    }
    assert "are left out" in capsys.readouterr().err


def test_starts_are_tried_first(tmp_path):
    starts = pd.DataFrame({"a": [0.7, 0.123], "kind": ["a", "b"]})
    assert optimize(NEEDLE, tmp_path, budget=20, starts=starts).value == 0
    with pytest.raises(wf.InputError, match="no column 'cost'"):
        optimize(NEEDLE, tmp_path, budget=20, history=starts)


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("10min", 600), ("1h 30m", 5400), ("0:01:05", 65), (2.5, 2.5)]
)
def test_times_are_read_as_people_write_them(text, seconds):
    assert seconds_in(text) == seconds
    with pytest.raises(wf.InputError, match="such as 90s"):
        seconds_in(f"{text} fortnights")


def test_a_run_costs_no_more_than_it_said(tmp_path):
    model, calls = counted(tmp_path, tables=True)
    settings = {"runs": 3, "budget": 800, "assessment": 20}
    cost = wf.cost(model, optimizers=["spsa", "random"], settings=settings, workers=0)
    before = len(calls())
    wf.run(model, optimizers=["spsa", "random"], settings=settings, out=tmp_path / "out", workers=0)
    assert 0.7 * cost.replications < len(calls()) - before <= cost.replications
    done = waterflow("run", make_project(tmp_path, SLOW), "--dry-run", cwd=tmp_path)
    assert "6 to search" in done.stdout
    assert not (tmp_path / "results").exists()


def test_simulate_keeps_its_worker_only_while_nothing_can_be_stale(tmp_path, monkeypatch):
    script = """if True:
        import os
        import waterflow as wf

        def where(level):
            outputs = lambda x: {"value": level + int(os.environ["LEVEL"]), "process": os.getpid()}
            [found] = wf.simulate(wf.from_function(outputs, wf.Space(a=wf.Real(0, 1))), replications=1)
            return found.metrics["value"]["mean"], found.metrics["process"]["mean"]

        values, processes = zip(*map(where, range(6)))
        os.environ["LEVEL"] = "10"
        print([*values, where(0)[0]], len(set(processes)) < 6)
    """
    monkeypatch.setenv("LEVEL", "0")
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == "[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 10.0] True\n"


def test_python_has_short_ways(tmp_path):
    results = wf.run(Bowl(), out=tmp_path, budget=100, runs=2, seed=3, workers=0, report=False)
    assert wf.solve(Bowl(), "auto", 100, seed=3).x == results.to_json()["results"][0]["runs"][0]["x"]
    assert results.plan()["exact"] < 0.5
    assert "Plan to adopt" in results._repr_html_()
    frame = wf.simulate(Bowl(noise=0), at=pd.DataFrame({"x": [1, 2], "y": 2}), workers=0).frame()
    assert frame["y.cost"].tolist() == [0, 1]
