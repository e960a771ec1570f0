import os
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from helpers import waterflow, waterflow_json, write

import waterflow as wf

ROOT = Path(__file__).parents[2]
EVERYTHING = """
    import sys
    import waterflow as wf
    from waterflow_spsa import SPSA

    class Pair:
        latency_seconds = 0.001

        def connect(self, open_channels):
            print("connecting", file=sys.stderr)
            return None if open_channels else wf.WorkerProcess()

        def close(self):
            pass

    class Specs:
        @wf.hookspec
        def waterflow_greeting(self): ...

    @wf.hookimpl
    def waterflow_hookspecs():
        return Specs

    @wf.hookimpl
    def waterflow_greeting():
        return "hello"

    @wf.hookimpl
    def waterflow_executors():
        return {"own": lambda address, workers: Pair()}

    @wf.hookimpl
    def waterflow_commands():
        def greet(name: str) -> None:
            print(wf.hooks().waterflow_greeting()[0], name)

        return {"greet": greet}

    @wf.hookimpl
    def waterflow_optimizers():
        return {"rare": SPSA}

    @wf.hookimpl
    def waterflow_missing():
        return {"rare": "a rare library"}

    @wf.hookimpl
    def waterflow_report_sections(results):
        return [wf.Section("<Mine>", rows=[{"runs": len(results.runs)}])]

    @wf.hookimpl
    def waterflow_event(event):
        print("saw", event.kind, file=sys.stderr)
"""


def install(folder, name, source):
    """Commands that run in `folder` then find the plugin."""
    (info := folder / f"{name}-1.0.dist-info").mkdir()
    write(info, "METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    write(info, "entry_points.txt", f"[waterflow]\n{name} = {name}\n")
    write(folder, f"{name}.py", source)


def provider(name):
    return (
        "import waterflow as wf, waterflow_queue as q\n@wf.hookimpl\n"
        f"def waterflow_simulators(): return {{'{name}': q.MU1}}"
    )


def test_a_broken_plugin_is_reported_and_the_rest_work(tmp_path):
    install(tmp_path, "aaa", "import not_there")
    listed = waterflow_json("list", cwd=tmp_path)
    assert "aaa" in listed["faults"][0]
    assert "not_there" in listed["faults"][0]
    assert "mu1" in [each["name"] for each in listed["simulators"]]


def test_two_plugins_claiming_a_name_are_both_named(tmp_path):
    install(tmp_path, "rival", provider("canal-lock"))
    done = waterflow("simulate", "canal-lock-policy", cwd=tmp_path)
    assert done.returncode == 2
    assert re.search("claimed by canal .* and by rival", done.stderr)


def test_a_new_version_of_a_plugin_is_computed_again(tmp_path):
    install(tmp_path, "mine", provider("queue"))
    arguments = (
        "run",
        write(tmp_path, "c.toml", 'runs = 1\nbudget = 20\n[[problem]]\nsimulator = "queue"'),
        "--no-report",
    )
    counts = [waterflow_json(*arguments, cwd=tmp_path)["simulated"] for _ in range(2)]
    write(tmp_path / "mine-1.0.dist-info", "METADATA", "Metadata-Version: 2.1\nName: mine\nVersion: 1.1\n")
    assert [0, waterflow_json(*arguments, cwd=tmp_path)["simulated"]] == counts[::-1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (provider("x").replace("simulators", "simulator"), "Did you mean 'waterflow_simulators'"),
        (
            provider("x").replace("q.MU1", "type('M', (q.MU1,), {'__annotations__': {'budget': int}})"),
            "'budget' is a key of the framework",
        ),
        ("def (", "SyntaxError"),
    ],
)
def test_a_wrong_plugin_file_is_told_so(tmp_path, source, message):
    with pytest.raises(wf.InputError, match=message):
        wf.list_plugins([write(tmp_path, "wrong.py", source)])


def test_the_other_hooks(tmp_path):
    install(tmp_path, "everything", EVERYTHING)
    assert waterflow("greet", "you", cwd=tmp_path).stdout == "hello you\n"
    assert re.search(
        r"rare .*Needs a rare library +everything \(everything 1.0\)", waterflow("list", cwd=tmp_path).stdout
    )
    done = waterflow(
        *[
            "run",
            "canal-lock-policy",
            "--executor",
            "own",
            "--set",
            "runs=2",
            "--set",
            "budget=20",
            "--out",
            "out",
        ],
        cwd=tmp_path,
    )
    for line in ("connecting", "saw started", "saw progress", "saw run finished", "saw finished"):
        assert line in done.stderr
    assert "&lt;Mine&gt;" in (tmp_path / "out/report.html").read_text()


def test_a_plugin_adopts_the_objects_of_its_library(tmp_path):
    plugin = """
        import fractions
        import waterflow as wf

        @wf.hookimpl
        def waterflow_adopt(subject):
            if isinstance(subject, fractions.Fraction):
                return wf.from_function(lambda x: float(subject), wf.Space(a=wf.Real(0, 1)))
    """
    config = {
        "plugins": [str(write(tmp_path, "ratios.py", plugin))],
        "problem": [{"simulator": Fraction(3, 4)}],
    }
    assert wf.simulate(config, workers=0)[0].metrics["value"]["mean"] == 0.75


def test_every_hook_is_documented_and_tested():
    docs = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    for name, hook in vars(wf.hooks()).items():
        assert hook.spec.function.__doc__
        assert f"`{name}" in docs
        assert f"def {name}(" in tests


@pytest.mark.parametrize("command", ["--help", "list"])
def test_quick_commands_import_no_heavy_library(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "waterflow", command], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "waterflow.cli" in imported
    assert not imported & {
        "numba",
        "scipy",
        "pandas",
        "matplotlib",
        "pymoo",
        "nevergrad",
        "deap",
        "simpy",
        "distributed",
    }


def test_workers_get_one_thread_for_linear_algebra(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    simulator = wf.from_function(
        lambda x, streams: int(os.environ["OPENBLAS_NUM_THREADS"]), wf.Space(x=wf.Real(0, 1))
    )
    assert wf.simulate(simulator, replications=1)[0].metrics["value"]["mean"] == 1


def test_a_kernel_sees_edits_to_its_callees_and_outlives_a_damaged_cache(tmp_path):
    write(
        tmp_path,
        "outer.py",
        "import waterflow as wf\nfrom inner import g\n@wf.jit\ndef f(): return g()\nprint(f())",
    )

    def value(number):
        write(tmp_path, "inner.py", f"import waterflow as wf\n@wf.jit\ndef g(): return {number}")
        return int(subprocess.check_output([sys.executable, "-B", "outer.py"], cwd=tmp_path))

    assert [value(1), value(2)] == [1, 2]
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(index.read_bytes()[:30])
    assert (len(indexes), value(2)) == (2, 2)


def test_every_built_in_setting_has_a_meaning():
    listed = wf.list_plugins()
    for name in {each["name"] for each in listed["simulators"] + listed["optimizers"]}:
        for described in wf.describe(name):
            assert [setting["name"] for setting in described["settings"] if not setting["meaning"]] == []
