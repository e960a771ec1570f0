"""Ordinary, untidy projects give what they give under plain Python, and never a stale result."""

import os
import subprocess
import sys
import tempfile
import textwrap
import zipfile
from pathlib import Path

import pytest
from helpers import Bowl, waterflow_json

import waterflow as wf

CONFIG = """
    plugins = ["{plugin}"]
    runs = 1
    budget = 2
    assessment = 1

    [[problem]]
    simulator = "shop"

    [[optimizer]]
    method = "exhaustive"
    replications = 1
"""
HEAD = """
import os, subprocess, sys
from pathlib import Path
HERE = Path(__file__).parent
"""
TAIL = """
import waterflow as wf

class Shop(wf.Simulator):
    def space(self):
        return wf.Space(n=wf.Integer(0, 1))

    def objectives(self):
        return [wf.minimize("cost")]

    def simulate(self, x, streams):
        return {"cost": x["n"] + rent()}

@wf.hookimpl
def waterflow_simulators():
    return {"shop": Shop}
"""
SCRIPT = """
import sys
import waterflow as wf

def show(function, workers):
    model = wf.from_function(function, wf.Space(n=wf.Integer(0, 1, start=0)))
    try:
        print(wf.simulate(model, replications=1, workers=workers)[0].metrics["value"]["mean"])
    except wf.SimulationError as error:
        print(str(error).splitlines()[-1].strip())
"""


@pytest.fixture(autouse=True)
def _in_a_project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text))


def project(code, files=(), plugin="model.py"):
    """`code` defines `rent()`, which is the least cost."""
    put(
        {plugin: HEAD + textwrap.dedent(code) + TAIL, "study.toml": CONFIG.format(plugin=plugin)}
        | dict(files)
    )


def resume(workers=0, config="study.toml"):
    """Return the least cost and whether it was computed, with only the record to tell what is stale."""
    results = wf.run(config, out="out", workers=workers, report=False, progress=False, recheck=False)
    return results.to_json()["results"][0]["mean"], results.simulated > 0


def script(code, *arguments):
    put({"script.py": SCRIPT + textwrap.dedent(code)})
    done = subprocess.run(
        [sys.executable, "script.py", *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize(
    ("expression", "name", "form"),
    [
        ("subprocess.check_output('cat data/*.txt', shell=True)", "data/rent.txt", "{}"),
        ("subprocess.check_output([sys.executable, '-BSm', 'tools.rent'])", "tools/rent.py", "print({})"),
        ("subprocess.check_output([sys.executable, '-B', '-m', 'tool'])", "tool/__main__.py", "print({})"),
        ("linecache.clearcache() or linecache.getline('rent.txt', 1)", "rent.txt", "{}"),
    ],
)
def test_a_file_that_is_read_in_a_roundabout_way_is_an_input(expression, name, form):
    project(f"import linecache\ndef rent(): return float({expression})", {name: form.format(10)})
    assert [resume(), resume()] == [(10, True), (10, False)]
    put({name: form.format(50)})
    assert resume() == (50, True)


def test_a_globbed_folder_may_be_made_later():
    project("def rent(): return sum(float(p.read_text()) for p in (HERE / 'data/extra').glob('*.txt'))")
    assert [resume(), resume()] == [(0, True), (0, False)]
    put({"data/extra/hall.txt": "50"})
    assert resume() == (50, True)


def test_a_file_that_the_model_reads_and_writes_back_is_its_own():
    code = """
        def rent():
            calls = HERE / "calls.txt"
            calls.write_text(calls.read_text() + ".")
            return 10
    """
    project(code, {"calls.txt": ""})
    assert [resume(), resume()] == [(10, True), (10, False)]


def test_a_temporary_project_may_be_named_after_waterflow(monkeypatch):
    with tempfile.TemporaryDirectory(prefix="waterflow-") as folder, monkeypatch.context() as inside:
        inside.chdir(folder)
        project("def rent(): return float((HERE / 'rent.txt').read_text())", {"rent.txt": "10"})
        assert resume() == (10, True)
        put({"rent.txt": "50"})
        assert resume() == (50, True)


def test_a_worker_imports_from_a_zip_file():
    project("sys.path.append(str(HERE / 'code.zip'))\nfrom zipped import rent")
    with zipfile.ZipFile("code.zip", "w") as archive:
        archive.writestr("zipped.py", "def rent(): return 10")
    try:
        assert resume(workers=1) == (10, True)
    finally:
        sys.modules.pop("zipped", None)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_model_may_change_the_working_folder(workers):
    project(
        "os.chdir('data')\ndef rent(): return float(Path('rent.txt').read_text())", {"data/rent.txt": "10"}
    )
    start = os.getcwd()
    assert resume(workers) == (10, True)
    assert os.getcwd() == start
    assert Path("out").is_dir()


@pytest.mark.parametrize("workers", [0, 1])
def test_a_model_gets_its_own_statistics_module_and_libraries_get_theirs(workers):
    own = "import statistics as standard\ndef mean(values): return standard.mean(values) + 8"
    project("import statistics\ndef rent(): return statistics.mean([1, 3])", {"statistics.py": own})
    assert resume(workers) == (10, True)
    assert sys.modules["statistics"].mean([1, 3]) == 2
    put({"statistics.py": own.replace("8", "48")})
    assert resume() == (50, True)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_relative_import_needs_no_init_file(workers):
    project("from .rents import rent", {"shop/rents.py": "def rent(): return 10"}, "shop/model.py")
    assert resume(workers) == (10, True)
    assert "shop" not in sys.modules


def test_a_package_may_lie_beside_the_configs_folder():
    files = {"shop/__init__.py": "", "shop/rents.py": "def rent(): return 10"}
    project("from shop.rents import rent", files, "shop/model.py")
    put({"configs/study.toml": CONFIG.format(plugin="../shop/model.py")})
    assert resume(1, "configs/study.toml") == (10, True)


def test_a_plugin_in_a_package_on_the_path_is_imported_once(monkeypatch):
    code = """
        from . import desk, rents
        def rent():
            desk.RENT = 10
            return rents.rent()
    """
    files = {
        "src/shop/__init__.py": "",
        "src/shop/desk.py": "RENT = 0",
        "src/shop/rents.py": "from shop import desk\ndef rent(): return desk.RENT",
    }
    project(code, files, "src/shop/model.py")
    monkeypatch.syspath_prepend(Path("src").absolute())
    assert resume(workers=1) == (10, True)


def test_a_model_that_doubles_as_a_script_does_not_get_the_commands_arguments():
    project("RENT = int(sys.argv[1]) if sys.argv[1:] else 10\ndef rent(): return RENT")
    said = waterflow_json("run", "study.toml", "--workers", 1, "--no-report")
    assert said["results"][0]["mean"] == 10


def test_a_scripts_arguments_reach_the_workers():
    put({"helper.py": "import sys\nRENT = int(sys.argv[1])"})
    assert script("import helper\nshow(lambda x, streams: helper.RENT + int(sys.argv[2]), 1)", "7", "3") == [
        "10.0"
    ]


def test_a_scripts_function_may_use_a_process_pool():
    code = """
        import multiprocessing

        def double(value):
            return 2 * value

        def cost(x, streams):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return sum(pool.map(double, [2, 3]))

        original = double
        show(cost, 0), show(cost, 1), print(double is original)
    """
    assert script(code) == ["10.0", "10.0", "True"]


def test_a_scripts_function_may_name_its_globals_in_a_text():
    code = """
        import pandas

        LIMIT, RENT_0, TABLE = 15, 10, pandas.DataFrame({"rent": [10, 20]})
        show(lambda x, streams: globals().get(f"RENT_{x['n']}", 0), 0)
        show(lambda x, streams: eval("RENT_0"), 0)
        show(lambda x, streams: TABLE.query("rent < @LIMIT").rent.sum(), 0)
    """
    assert script(code) == ["10.0"] * 3


def test_a_module_that_the_script_imports_to_register_a_rule_is_an_input():
    code = """
        import rules, extra

        model = wf.from_function(rules.cost, wf.Space(n=wf.Integer(0, 1)))
        settings = {"runs": 1, "budget": 20, "assessment": 1}
        options = {"workers": 0, "report": False, "recheck": False}
        results = wf.run(model, optimizers=["random"], settings=settings, **options)
        print(results.to_json()["results"][0]["mean"])
    """
    put({"rules.py": "RULES = []\ndef cost(x, streams): return sum(rule() for rule in RULES)"})
    for rent in (10.0, 500.0):
        put({"extra.py": f"import rules\ndef rent(): return {rent}\nrules.RULES.append(rent)"})
        assert script(code) == [str(rent)]


def test_a_failure_in_a_script_shows_its_line():
    code = """
        import statistics

        def cost(x, streams):
            return statistics.mean([])

        show(cost, 0), show(cost, 1)
    """
    assert script(code) == ["script.py, line 15: return statistics.mean([])"] * 2


def test_an_attribute_that_was_never_declared_travels_and_counts():
    class Shifted(Bowl):
        def model_post_init(self, context):
            self._rent = 10

        def simulate(self, x, streams):
            return {"cost": self._rent}

    def least(model):
        settings = {"runs": 1, "budget": 20, "assessment": 1}
        options = {"workers": 0, "report": False, "progress": False, "recheck": False}
        results = wf.run(model, optimizers=["random"], settings=settings, **options)
        return results.to_json()["results"][0]["runs"][0]["value"]

    Shifted.exact = wf.Simulator.exact
    model = Shifted()
    assert least(model) == 10
    model._rent = 50
    assert least(model) == 50


def test_setting_a_public_attribute_is_refused_with_a_way_out():
    project("")
    put(
        {"model.py": TAIL.replace("def space", "def model_post_init(self, _): self.rent = 10\n    def space")}
    )
    with pytest.raises(wf.InputError, match="Call it _rent"):
        resume()
