"""Folders that releases wrote open whole, and their work is reused unless it is stale."""

import os
import tempfile

import pytest

import waterflow as wf

# The study has two problems and two methods, and each pair has two runs of 40 replications.
PAIR = 80
ALL = 4 * PAIR


@pytest.mark.parametrize("store", ["1-finished", "1-killed", "2-finished", "2-killed"])
def test_a_store_opens_whole_without_its_model_and_is_left_as_it_is(depot_with, store):
    depot = depot_with(store)
    (depot.folder / "model.py").unlink()
    before = depot.store.read_bytes()
    depot.assert_opens_whole()
    assert list(depot.out.iterdir()) == [depot.store]
    assert depot.store.read_bytes() == before


def test_a_store_of_format_2_keeps_its_figures_and_takes_new_work(depot_with):
    depot = depot_with("2-finished")
    assert any(path.read_bytes().startswith(b"%PDF") for path in wf.load(depot.out).save_figures("pdf"))
    assert depot.runs(depot.run()) == depot.finished["runs"]
    depot.assert_opens_whole()


@pytest.mark.parametrize(("has_moved", "workers"), [(False, 0), (True, 2)])
def test_all_the_work_of_format_1_is_reused(depot_with, has_moved, workers):
    depot = depot_with("1-finished")
    if not has_moved:
        depot.as_if_never_moved()
    for results in (depot.run(workers=workers), depot.run()):
        assert results.simulated == 0
        assert depot.runs(results) == depot.finished["runs"]
    depot.assert_opens_whole()


def test_only_the_rest_of_a_killed_experiment_of_format_1_is_simulated(depot_with):
    depot = depot_with("1-killed")
    stored = depot.as_written["rows"]["evaluations"]
    assert stored % 40, "a run is stored in part"
    results = depot.run()
    assert results.simulated == ALL - stored
    assert depot.runs(results) == depot.finished["runs"]
    assert len(results.frame("evaluations")) == ALL


def test_another_run_is_added_to_the_work_of_format_1(depot_with):
    assert depot_with("1-finished").run(settings={"runs": 3}).simulated == ALL / 2


EDITS = {
    "the model": ("model.py", "2 * mean", "3 * mean", 2 * PAIR),
    "a module beside it": ("costs.py", "HOLDING = 1.0", "HOLDING = 1.5", 2 * PAIR),
    "a file that it opens": ("demand.txt", "30", "35", 2 * PAIR),
    "a file that a setting names": ("prices.txt", "4", "5", 2 * PAIR),
    "a built-in model's setting": ("study.toml", "customers = 10", "customers = 11", 2 * PAIR),
    "the method": ("method.py", "-0.2, 0.2", "-0.1, 0.1", 2 * PAIR),
    "a built-in method's setting": ("study.toml", '"spsa"', '"spsa"\nreplications = 2', 2 * PAIR),
    "the seed": ("study.toml", "seed = 3", "seed = 4", ALL),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_since_format_1_recomputes_what_it_touches(depot_with, tmp_path, edit):
    depot, (*change, touched) = depot_with("1-finished"), EDITS[edit]
    depot.edit(*change)
    resumed, fresh = depot.run(), depot.run(out=tmp_path / "fresh")
    assert resumed.simulated == touched
    assert resumed.runs.value.tolist() == pytest.approx(fresh.runs.value.tolist())
    assert depot.runs(resumed) != depot.finished["runs"]
    depot.assert_opens_whole()


@pytest.mark.parametrize("edit", ["a module beside it", "a file that it opens", "the method"])
def test_reused_work_of_format_1_is_tied_to_its_files_from_then_on(depot_with, edit):
    depot, (*change, touched) = depot_with("1-finished"), EDITS[edit]
    assert depot.run().simulated == 0
    depot.edit(*change)
    assert depot.run(recheck=False).simulated == touched


def test_a_project_named_like_waterflow_is_not_taken_for_a_temporary_copy(depot_with):
    depot = depot_with(None)
    with tempfile.TemporaryDirectory(prefix="waterflow-") as folder:
        depot.folder = depot.folder.rename(os.path.join(folder, "depot"))
        depot.out = depot.folder / "out"
        depot.run()
        depot.edit("costs.py", "HOLDING = 1.0", "HOLDING = 1.5")
        assert depot.run(recheck=False).simulated == 2 * PAIR
