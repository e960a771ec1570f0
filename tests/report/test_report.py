import csv
import json
import os
import shutil

import pytest
from helpers import Bowl, waterflow

import waterflow as wf

MARKUP, FORMULA, TERMINAL = "<b>a&b</b>", "=1+1", "[red]$x^$\x1b[2J/../up"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    config = {
        "runs": 3,
        "budget": 200,
        "assessment": 10,
        "problem": [{"simulator": Bowl(), "label": MARKUP}, {"simulator": "canal-lock", "label": TERMINAL}],
        "optimizer": [{"method": "spsa", "label": FORMULA}, {"method": "random", "label": TERMINAL}],
    }
    return wf.run(config, out=tmp_path_factory.mktemp("report"), workers=0)


def test_the_report_works_offline_in_a_browser(results):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        ).new_page()
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (results.folder / "report.html").as_uri())
        assert complaints == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert MARKUP in page.inner_text("#verdict")
        assert page.locator("b").count() == 0
        widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
        assert len(widths) >= 8
        assert min(widths) > 0


def test_labels_stay_text_in_the_terminal(results):
    printed = waterflow(
        "report", results.folder, env=os.environ | {"FORCE_COLOR": "1", "COLUMNS": "200"}
    ).stdout
    assert MARKUP in printed
    assert "[red]$x^$\\x1b[2J" in printed
    assert "\x1b[2J" not in printed


def test_csv_is_tidy_and_holds_no_formula(results):
    files = {path.stem: list(csv.DictReader(path.open())) for path in results.export("csv")}
    assert {row["optimizer"] for row in files["runs"]} == {f"'{FORMULA}", TERMINAL}
    assert [float(row["value"]) for row in files["runs"]] == results.runs.value.tolist()
    assert len(files["evaluations"]) == results.simulated
    assert len(files["progress"]) == 2 * 2 * 3 * 11


def test_json_export_has_the_results(results):
    [path] = results.export("json")
    assert json.loads(path.read_text())["results"] == results.to_json()["results"]


def test_iohinspector_loads_the_export(results):
    from iohinspector import DataManager

    results.export("ioh")
    manager = DataManager()
    manager.add_folder(str(results.folder / "export/ioh"))
    assert manager.n_runs == 12
    loaded = manager.load(monotonic=False)
    assert sorted(loaded["raw_y"]) == pytest.approx(sorted(results.progress.value))


@pytest.mark.parametrize(("kind", "magic"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_saved_inside_the_folder(results, kind, magic):
    paths = results.save_figures(kind)
    assert len(paths) >= 8
    for path in paths:
        assert path.read_bytes().startswith(magic)
        assert path.resolve().is_relative_to(results.folder / "figures")
