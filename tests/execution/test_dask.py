import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from clusters import cluster_in
from helpers import runs_of, wait_for, waterflow, waterflow_json, write

import waterflow as wf

MODEL = """
    import os, time
    import waterflow as wf
    from neighbour import PAUSE

    class Model(wf.Simulator):
        table: wf.DataFile

        def space(self):
            return wf.Space(x=wf.Real(0, 10), y=wf.Real(0, 10))

        def objectives(self):
            return [wf.minimize("cost")]

        def simulate(self, x, streams):
            time.sleep(PAUSE)
            open("busy", "w").close()
            return {"cost": abs(x["x"] - float(self.table.path.read_text())) + x["y"] * streams["a"].random()}

    @wf.hookimpl
    def waterflow_simulators():
        return {"model": Model}
"""


@pytest.fixture
def cluster(tmp_path):
    with cluster_in(tmp_path) as both:
        yield both


def test_a_lost_worker_changes_nothing_and_files_travel(tmp_path, cluster, monkeypatch):
    client, start = cluster
    doomed, _ = start("first"), start("second")
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    config = (
        'plugins = ["model.py"]\nruns = 4\nbudget = 300\nassessment = 5\n[[problem]]\n'
        'simulator = "model"\ntable = "t"'
    )
    for name, text in {
        "model.py": MODEL,
        "neighbour.py": "PAUSE = 0.005",
        "t": "3",
        "c.toml": config,
    }.items():
        write(home, name, text)
    options = {"optimizers": ["deap-ga"], "report": False}
    local = wf.run(home / "c.toml", out=tmp_path / "local", workers=1, **options)

    def sabotage():
        wait_for((tmp_path / "far/waterflow.sqlite").exists)
        home.rename(tmp_path / "moved")
        wait_for((tmp_path / "first/busy").exists)
        doomed.kill()

    with ThreadPoolExecutor() as pool:
        done = pool.submit(sabotage)
        remote = wf.run(home / "c.toml", out=tmp_path / "far", dask=client, **options)
        done.result()
    assert runs_of(remote.to_json()) == runs_of(local.to_json())


def test_a_worker_with_another_version_is_named_before_anything_runs(tmp_path, cluster):
    client, start = cluster
    (fake := tmp_path / "old/waterflow_opt-0.0.1.dist-info").mkdir(parents=True)
    write(fake, "METADATA", "Metadata-Version: 2.1\nName: waterflow-opt\nVersion: 0.0.1\n")
    start("old", PYTHONPATH=str(fake.parent))
    done = waterflow(
        "run", "canal-lock-policy", "--dask", client.scheduler.address, "--out", tmp_path / "out"
    )
    assert done.returncode == 2
    assert f"{next(iter(client.nthreads()))} has waterflow-opt 0.0.1" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_worker_that_lacks_a_plugin_is_named(tmp_path, cluster):
    client, start = cluster
    start("bare")
    (fake := tmp_path / "extra-1.0.dist-info").mkdir()
    write(fake, "METADATA", "Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    write(fake, "entry_points.txt", "[waterflow]\nextra = extra\n")
    write(
        tmp_path,
        "extra.py",
        "import waterflow as wf, waterflow_spsa as s\n@wf.hookimpl\n"
        "def waterflow_optimizers(): return {'mine': s.SPSA}",
    )
    done = waterflow(
        "run", "canal-lock-policy", "--optimizer", "mine", "--dask", client.scheduler.address, cwd=tmp_path
    )
    assert done.returncode == 2
    assert "lacks extra" in done.stderr


def test_an_unreachable_scheduler_is_reported(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(wf.InputError, match="no Dask scheduler answers"):
            wf.run(
                "canal-lock-policy", out=tmp_path / "out", dask=f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
            )


def test_a_local_cluster_gives_the_same_results(tmp_path):
    arguments = ["run", "canal-lock-policy", "--set", "runs=2", "--set", "budget=50", "--no-report", "--out"]
    here, there = (
        waterflow_json(*arguments, tmp_path / "a"),
        waterflow_json(*arguments, tmp_path / "b", "--dask", "local"),
    )
    assert runs_of(here) == runs_of(there)
