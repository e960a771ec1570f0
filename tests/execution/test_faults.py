import random
import resource
import shlex
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import psutil
import pytest
from helpers import COMMAND, is_gone, runs_of, wait_for, waterflow, waterflow_json, write

import waterflow as wf

MODEL = """
    import os, time
    import waterflow as wf

    print("loading")

    class Model(wf.Simulator):
        fault: str = ""
        pause: float = 0.0

        def space(self):
            return wf.Space(x=wf.Real(0, 10, start=2), y=wf.Real(0, 10, start=2))

        def objectives(self):
            return [wf.minimize("cost")]

        def simulate(self, x, streams):
            print("chatter")
            time.sleep(self.pause)
            if self.fault and x["x"] > 8 and not os.environ.get("MENDED"):
                return {"cost": eval(self.fault)}
            return {"cost": (x["x"] - 9) ** 2 + x["y"] * streams["noise"].exponential()}

    class Broken(wf.Optimizer):
        how: str

        def optimize(self, search):
            search.evaluate([search.start], range(3))
            eval(self.how)

    @wf.hookimpl
    def waterflow_simulators():
        return {"model": Model}

    @wf.hookimpl
    def waterflow_optimizers():
        return {"broken": Broken}
"""
FAULTS = {
    "1 / 0": "ZeroDivisionError",
    "float('nan')": "not finite",
    "time.sleep(999)": "replication_timeout",
    "os.abort()": "signal 6",
    "os._exit(3)": "status 3",
}


def study(folder, problem="", top="runs = 1\nbudget = 12", methods=("random",)):
    write(folder, "model.py", MODEL)
    optimizers = "".join(f'[[optimizer]]\nmethod = "{method}"\nreplications = 1\n' for method in methods)
    text = (
        f'plugins = ["model.py"]\nassessment = 4\n{top}\n[[problem]]\nsimulator = "model"\n'
        f"{problem}\n{optimizers}"
    )
    return write(folder, "study.toml", text)


def stored(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/waterflow.sqlite?mode=rw", uri=True)) as db,
    ):
        return db.execute("SELECT coalesce(sum(count), 0) FROM evaluations").fetchone()[0]
    return 0


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_recorded_repeatable_and_retried(tmp_path, monkeypatch, fault):
    config = study(tmp_path, f'fault = "{fault}"\nreplication_timeout = 1')
    [result] = waterflow_json("run", config, "--no-report", cwd=tmp_path, status=1)["results"]
    message = result["runs"][0]["message"]
    assert result["status"] == "failed"
    assert FAULTS[fault] in message
    again = waterflow(*shlex.split(message.partition("Repeat it with: ")[2])[1:], cwd=tmp_path)
    assert again.returncode == 1
    assert FAULTS[fault] in again.stderr
    failures = wf.load(tmp_path / "results/study").frame("evaluations").dropna(subset="failure")
    assert failures["x.x"].min() > 8
    monkeypatch.setenv("MENDED", "1")
    assert not wf.run(config, out=tmp_path / "results/study", report=False).failed


def test_any_fault_can_make_a_candidate_infeasible(tmp_path):
    sweep = f'sweep = {{ fault = {list(FAULTS)} }}\nreplication_timeout = 1\non_failure = "infeasible"'
    results = wf.run(study(tmp_path, sweep), out=tmp_path / "out", report=False)
    assert not results.failed
    assert results.runs["x.x"].nunique() == 1
    assert 2 < results.runs["x.x"][0] <= 8
    assert results.frame("evaluations").failure.count() >= len(FAULTS)


def test_a_broken_optimizer_fails_only_its_own_runs(tmp_path):
    methods = [
        "random",
        {"method": "broken", "sweep": {"how": ["1 / 0", "__import__('os').abort()", "search.recommend({})"]}},
    ]
    summary = wf.run(study(tmp_path), out=tmp_path / "out", optimizers=methods, report=False).summary
    assert summary.status.tolist() == ["ok", "failed", "failed", "failed"]
    for reason, expected in zip(
        summary.reason[1:], ("ZeroDivisionError", "signal 6", "no value for x"), strict=True
    ):
        assert expected in reason


def disturb(tmp_path, seed, times):
    config = study(tmp_path, "pause = 0.004", f"runs = 2\nbudget = {150 * times}", ("spsa", "deap-ga"))
    expected = wf.run(config, out=tmp_path / "calm", workers=4, report=False).to_json()
    chance, out = random.Random(seed), tmp_path / "stormy"
    arguments = ["run", config, "--out", out, "--workers", 2, "--no-report"]
    for turn in range(times):
        before = stored(out)
        main = subprocess.Popen(
            [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        if turn % 4 != 3:
            wait_for(lambda: stored(out) > before or main.poll() is not None)  # noqa: B023
        time.sleep(chance.uniform(0, 0.6 if turn % 4 != 3 else 2))
        if main.poll() is not None:
            break
        children = psutil.Process(main.pid).children(recursive=True)
        with suppress(psutil.NoSuchProcess):
            if workers := [child for child in children if "python" in child.name()]:
                chance.choice(workers).kill()
        time.sleep(chance.uniform(0, 0.3))
        with suppress(psutil.NoSuchProcess):
            children += psutil.Process(main.pid).children(recursive=True)
        main.send_signal(signal.SIGINT if turn % 4 == 1 else signal.SIGKILL)
        assert main.wait(60) in (0, 130 if turn % 4 == 1 else -9)
        wait_for(lambda: all(is_gone(child.pid) for child in children), 20)  # noqa: B023
    assert wf.load(out).summary.status.isin(["ok", "unfinished"]).all()
    kept, document = stored(out), waterflow_json(*arguments)
    assert runs_of(document) == runs_of(expected)
    assert 0 < kept == expected["simulated"] - document["simulated"]


def test_kills_at_random_moments_change_nothing(tmp_path):
    disturb(tmp_path, seed=0, times=4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_many_kills_change_nothing(tmp_path, seed):
    disturb(tmp_path, seed, times=14)


def test_a_full_disk_loses_nothing_that_was_saved(tmp_path):
    config, out = study(tmp_path, top="runs = 6\nbudget = 2000"), tmp_path / "out"

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    done = waterflow("run", config, "--out", out, preexec_fn=fill_the_disk)
    assert done.returncode == 1
    assert "cannot be written" in done.stderr
    assert "Traceback" not in done.stderr
    assert "unfinished" in wf.load(out).report().read_text()
    resumed, calm = (
        wf.run(config, out=folder, report=False).to_json() for folder in (out, tmp_path / "calm")
    )
    assert runs_of(resumed) == runs_of(calm)


def test_one_search_on_a_slow_simulator_uses_every_worker(tmp_path):
    def slow(x, streams):
        import os

        time.sleep(0.03)
        return {"value": x["x"], "process": os.getpid()}

    settings = {"runs": 1, "budget": 400, "assessment": 1, "checkpoints": 1}
    simulator, method = (
        wf.from_function(slow, wf.Space(x=wf.Real(0, 1))),
        {"method": "deap-ga", "replications": 2},
    )
    results = wf.run(simulator, out=tmp_path, optimizers=[method], settings=settings, workers=3, report=False)
    assert results.frame("evaluations")["y.process"].nunique() == 3
