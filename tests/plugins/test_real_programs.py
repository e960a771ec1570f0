"""The shipped configs that drive other people's programs."""

import os
import shutil
import sys

import pytest

import waterflow as wf


def copied(name, program, folder):
    path = os.pathsep.join([os.environ["PATH"], os.path.dirname(sys.executable)])
    if not shutil.which(program, path=path) and not os.environ.get("WATERFLOW_TEST_PROGRAMS"):
        pytest.skip(f"{program} is not installed")
    return wf.copy_example(name, folder)


@pytest.mark.slow
def test_ngspice_recovers_the_parts_that_made_the_response(tmp_path):
    plan = wf.run(copied("ngspice-filter", "ngspice", tmp_path), out=tmp_path / "out", workers=1).plan()
    assert plan["x"] == pytest.approx({"resistance": 68, "inductance": 22, "capacitance": 150}, rel=0.02)


@pytest.mark.slow
def test_sumo_gives_the_busy_street_more_green_and_beats_the_start(tmp_path):
    plan = wf.run(copied("sumo-signal", "sumo", tmp_path), out=tmp_path / "out", workers=1).plan()
    assert plan["x"]["main_green"] > plan["x"]["side_green"]
    assert plan["gain"]["mean"] > plan["gain"]["half_width"]


@pytest.mark.parametrize(
    ("name", "advice"),
    [("sumo-signal", "pip install eclipse-sumo"), ("ngspice-filter", "apt install ngspice")],
)
def test_without_the_program_a_config_says_what_to_install(name, advice, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *arguments, **options: None)
    with pytest.raises(wf.InputError, match=advice):
        wf.run(name, out=tmp_path)
