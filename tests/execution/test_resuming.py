"""Stored work is checked before it is reused, and a resume says what it does."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import wait_for, waterflow, waterflow_json
from projects import CONFIG, best, edit, make_project, renting

import waterflow as wf

FROM_THE_ENVIRONMENT = "import os\nrent = lambda: int(os.environ['RENT'])"
COUNTING = """
    import pathlib

    def rent():
        with open(pathlib.Path(__file__).with_name("calls"), "a") as calls:
            calls.write(".")
        return 10
"""
COMMAND = """
    runs = 1
    budget = 6
    assessment = 2

    [[problem]]
    simulator = "command"
    command = ["sh", "shop.sh", "{servers}"]
    variables.servers = { type = "integer", low = 1, high = 3 }
    minimize = "cost"

    [[optimizer]]
    method = "exhaustive"
    replications = 1
"""


@pytest.mark.parametrize("workers", [0, 2])
def test_a_change_that_no_file_shows_is_found_and_both_versions_are_kept(
    tmp_path, monkeypatch, capsys, workers
):
    config = make_project(tmp_path, renting(FROM_THE_ENVIRONMENT))
    monkeypatch.setenv("RENT", "10")
    assert best(config, workers=workers)[0] == 11
    monkeypatch.setenv("RENT", "50")
    assert best(config, workers=workers, recheck=False) == (11, 0)
    assert best(config, workers=workers)[0] == 51
    assert "a stored replication now gives another result" in capsys.readouterr().err
    monkeypatch.setenv("RENT", "10")
    assert best(config, workers=workers) == (11, 0)


@pytest.mark.parametrize("workers", [0, 2])
def test_a_file_that_a_program_includes_is_found_by_the_check(tmp_path, workers):
    shop = '. "${0%/*}/rents.sh"; echo "{\\"cost\\": $((RENT + $1))}"'
    config = make_project(tmp_path, "", {"study.toml": COMMAND, "shop.sh": shop, "rents.sh": "RENT=10"})
    assert best(config, workers=workers)[0] == 11
    edit(tmp_path / "rents.sh", "10", "50")
    assert best(config, workers=workers)[0] == 51


def test_the_check_costs_one_replication_which_is_not_counted(tmp_path):
    config, calls = make_project(tmp_path, renting(COUNTING)), tmp_path / "calls"
    best(config)
    for flags, cost in ([], 1), (["--no-recheck"], 0):
        calls.write_text("")
        assert (
            waterflow_json("run", config, "--out", tmp_path / "out", "--no-report", *flags)["simulated"] == 0
        )
        assert len(calls.read_text()) == cost


def test_a_model_that_does_not_repeat_is_told_so_and_keeps_its_work(tmp_path, capsys):
    config = make_project(tmp_path, renting("import random\nrent = random.SystemRandom().random"))
    first, _ = best(config)
    assert best(config) == (first, 0)
    said = capsys.readouterr().err
    assert "the model does not repeat" in said
    assert "has changed" not in said


def test_a_running_time_among_the_outputs_hides_no_change(tmp_path, monkeypatch):
    model = """
        import os, time

        def outputs(x, streams):
            return {"cost": int(os.environ["RENT"]), "clock": time.time_ns() % 10**9}
    """
    config = make_project(tmp_path, model)
    monkeypatch.setenv("RENT", "10")
    best(config)
    assert best(config) == (10, 0)
    monkeypatch.setenv("RENT", "50")
    assert best(config)[0] == 50


def test_an_upgraded_library_is_reported_and_checked(tmp_path, monkeypatch):
    library = tmp_path / "env/site-packages"
    (record := library / "leases-1.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: leases\nVersion: 1.0\n")
    (record / "RECORD").write_text("leases.py,,\n")
    (library / "leases.py").write_text("def rent():\n    return 10\n")
    config = make_project(tmp_path / "project", renting("from leases import rent"))
    monkeypatch.setenv("PYTHONPATH", str(library), prepend=":")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    arguments = ["run", config, "--out", tmp_path / "out", "--no-report", "--workers", 1]
    waterflow_json(*arguments)

    edit(record / "METADATA", "Version: 1.0", "Version: 1.1")
    edit(library / "leases.py", "10", "5 + 5")
    said = waterflow(*arguments).stderr
    assert "leases went from 1.0 to 1.1" in said
    assert "reusing the stored results of 1 of 1 run" in said

    edit(record / "METADATA", "Version: 1.1", "Version: 2.0")
    edit(library / "leases.py", "5 + 5", "50")
    assert "the model has changed since leases went from 1.1 to 2.0" in waterflow(*arguments).stderr
    assert wf.load(tmp_path / "out").summary["mean"][0] == 51


def test_a_changed_setting_is_named(tmp_path, capsys):
    config = make_project(tmp_path, renting("rent = lambda: 10"))
    best(config)
    best(config, settings={"budget": 7})
    assert "computing afresh, as the budget changed from 6 to 7" in capsys.readouterr().err


def test_force_recomputes_everything_and_loses_nothing(tmp_path, monkeypatch):
    config, out = make_project(tmp_path, renting(FROM_THE_ENVIRONMENT)), tmp_path / "out"
    monkeypatch.setenv("RENT", "10")
    _, whole = best(config)
    monkeypatch.setenv("RENT", "50")
    forced = waterflow_json("run", config, "--out", out, "--no-report", "--force", "--no-recheck")
    assert (forced["results"][0]["mean"], forced["simulated"]) == (51, whole)
    assert best(config, force=True) == (51, whole)
    assert wf.load(out, experiment=1).summary["mean"][0] == 11


def test_a_file_that_changes_in_mid_run_stops_the_experiment(tmp_path):
    model = """
        import pathlib
        TABLE = pathlib.Path(__file__).with_name("rent.txt")

        def outputs(x, streams):
            return {"cost": int(TABLE.read_text())}
    """
    watcher = """
        import pathlib
        import waterflow as wf

        @wf.hookimpl
        def waterflow_event(event):
            if event.kind == "run finished":
                pathlib.Path(__file__).with_name("rent.txt").write_text("500")
    """
    study = CONFIG.replace('"model.py"', '"model.py", "editor.py"')
    config = make_project(tmp_path, model, {"rent.txt": "10", "editor.py": watcher, "study.toml": study})
    with pytest.raises(wf.InputError, match=r"rent\.txt changed while the experiment was running"):
        best(config, workers=1)


def test_a_run_that_cannot_be_replayed_starts_clean(tmp_path, monkeypatch):
    method = """
        import os
        import waterflow as wf

        class Clockwork(wf.Optimizer):
            def replayable(self):
                return False

            def optimize(self, search):
                for _ in range(3):
                    search.evaluate([{"servers": int(os.environ["SERVERS"])}], search.fresh(1))
                assert os.environ["SERVERS"] == "1"
                search.recommend({"servers": 1})

        @wf.hookimpl
        def waterflow_optimizers():
            return {"clockwork": Clockwork}
    """
    study = CONFIG.replace('"model.py"', '"model.py", "method.py"')
    study = study.replace('"exhaustive"\nreplications = 1', '"clockwork"')
    config = make_project(tmp_path, renting("rent = lambda: 10"), {"method.py": method, "study.toml": study})
    monkeypatch.setenv("SERVERS", "2")
    with pytest.warns(wf.FailedRunsWarning):
        best(config)
    assert list(wf.load(tmp_path / "out").frame("evaluations")["y.cost"]) == [12] * 3
    monkeypatch.setenv("SERVERS", "1")
    best(config)
    assert list(wf.load(tmp_path / "out").frame("evaluations")["y.cost"]) == [11] * 3


def test_a_file_edited_before_its_first_use_is_still_an_input(tmp_path):
    model = """
        import pathlib, time
        HERE = pathlib.Path(__file__).parent

        def outputs(x, streams):
            (HERE / "waiting").touch()
            while (HERE / "hold").exists():
                time.sleep(0.01)
            return {"cost": int((HERE / "rent.txt").read_text())}
    """
    config = make_project(tmp_path, model, {"rent.txt": "5", "hold": ""})
    with ThreadPoolExecutor() as pool:
        running = pool.submit(best, config, workers=1)
        wait_for((tmp_path / "waiting").exists)
        edit(tmp_path / "rent.txt", "5", "10")
        (tmp_path / "hold").unlink()
        assert running.result()[0] == 10
    edit(tmp_path / "rent.txt", "10", "50")
    assert best(config, workers=1, recheck=False)[0] == 50
