"""A script or notebook that imports a model's modules, and changes them."""

import json
import subprocess
import sys
import textwrap

from projects import make_project

DESK = """
    RENT, FEES = 10, {"water": 0}

    def tax():
        return 0

    def cost(x, streams):
        return {"cost": RENT + FEES["water"] + tax() + x["servers"]}
"""
START = """
import importlib, json, pathlib, sys
import waterflow as wf
import desk

def best(function=None):
    space = wf.Space(servers=wf.Integer(1, 3))
    model = wf.from_function(function or desk.cost, space, wf.minimize("cost"))
    method, settings = {"method": "exhaustive", "replications": 1}, {"runs": 1, "budget": 6, "assessment": 2}
    results = wf.run(model, optimizers=[method], settings=settings, report=False, **json.loads(sys.argv[1]))
    print(json.dumps([results.to_json()["results"][0]["mean"], results.simulated > 0]))
"""


def notebook(place, cells):
    """Run the cells as code without a file. Return what `best` found, and all that was said."""
    folder, where = place
    make_project(folder, "", {"desk.py": DESK})
    options = {"dask": where["dask"].scheduler.address} if "dask" in where else where
    command = [sys.executable, "-c", START + textwrap.dedent(cells), json.dumps(options)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return [tuple(json.loads(line)) for line in done.stdout.splitlines()], done.stderr


def test_changes_to_a_module_reach_the_workers_and_count(place):
    cells = """
        best()
        desk.RENT = 20
        best()
        desk.FEES["water"] = 300
        desk.tax = lambda: 4000
        best()
        best()
    """
    found, said = notebook(place, cells)
    assert found == [(11, True), (21, True), (4321, True), (4321, False)], said
    assert "desk.RENT" in said


def test_a_cells_function_may_use_locks_caches_and_changed_modules(place):
    cells = """
        import functools, threading
        LOCK, desk.RENT = threading.Lock(), 20

        @functools.cache
        def twice(value):
            return 2 * value

        def cost(x, streams):
            with LOCK:
                return {"cost": twice(desk.cost(x, streams)["cost"])}

        best(cost)
    """
    found, said = notebook(place, cells)
    assert found == [(42, True)], said


def test_a_module_edited_since_its_import_must_be_reloaded(place):
    cells = """
        best()
        path = pathlib.Path("desk.py")
        path.write_text(path.read_text().replace("10", "500"))
        try:
            best()
        except wf.InputError as error:
            print(error, file=sys.stderr)
        importlib.reload(desk)
        best()
    """
    found, said = notebook(place, cells)
    assert found == [(11, True), (501, True)], said
    assert "importlib.reload(desk)" in said
