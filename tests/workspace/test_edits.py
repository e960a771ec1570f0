"""Whatever a model used is noticed when it changes. The recheck is off, so that the record alone decides."""

import subprocess
import sys

import pytest
from projects import CONFIG, best, edit, make_project, renting

HERE = "import pathlib\nHERE = pathlib.Path(__file__).parent\n"
# A model, its other files, and the one in which 10 becomes 50.
KINDS = {
    "a package's table, read at import": (
        "from shop import RENT\nrent = lambda: RENT",
        {"shop/__init__.py": HERE + "RENT = int((HERE / 'rent.csv').read_text())", "shop/rent.csv": "10"},
        "shop/rent.csv",
    ),
    "a cached loader's table": (
        HERE + "import functools\nrent = functools.cache(lambda: int((HERE / 'rent.csv').read_text()))",
        {"rent.csv": "10"},
        "rent.csv",
    ),
    "a module under src, imported late": (
        HERE + "import sys\nsys.path.insert(0, str(HERE / 'src'))\n"
        "def rent():\n    from leases import RENT\n    return RENT",
        {"src/leases.py": "RENT = 10"},
        "src/leases.py",
    ),
    "a script run as a child": (
        HERE + "import subprocess, sys\n"
        "rent = lambda: int(subprocess.check_output([sys.executable, '-S', HERE / 'child.py']))",
        {"child.py": "print(10)"},
        "child.py",
    ),
    "a compiled kernel's constant": (
        "import waterflow as wf\nfrom leases import RENT\n@wf.jit\ndef rent():\n    return RENT",
        {"leases.py": "RENT = 10"},
        "leases.py",
    ),
}
GLOBS = HERE + "rent = lambda: sum(int(path.read_text()) for path in HERE.glob('rents/*.txt'))"
WALKER = """
    import waterflow as wf
    from steps import STEP

    class Walker(wf.Optimizer):
        def optimize(self, search):
            search.evaluate([{"servers": STEP}], [0])
            search.recommend({"servers": STEP})

    @wf.hookimpl
    def waterflow_optimizers():
        return {"walker": Walker}
"""


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_is_noticed_and_named(place, kind, capsys):
    (folder, where), (code, files, edited) = place, KINDS[kind]
    config = make_project(folder, renting(code), files | {"unused.py": "RENT = 10"})
    assert best(config, **where)[0] == 11
    edit(folder / "unused.py", "10", "50")
    assert best(config, **where, recheck=False) == (11, 0)
    assert "reusing the stored results of 1 of 1 run" in capsys.readouterr().err
    edit(folder / edited, "10", "50")
    assert best(config, **where, recheck=False)[0] == 51
    assert f"computing afresh, as {edited} changed" in capsys.readouterr().err


def test_a_listed_folder_is_watched(place, capsys):
    folder, where = place
    config = make_project(folder, renting(GLOBS), {"rents/a.txt": "10"})
    assert best(config, **where)[0] == 11
    (folder / "rents/b.txt").write_text("40")
    assert best(config, **where, recheck=False)[0] == 51
    assert "rents/b.txt was added" in capsys.readouterr().err
    (folder / "rents/b.txt").unlink()
    assert best(config, **where, recheck=False) == (11, 0)


def test_a_file_that_the_model_writes_is_no_input(place):
    folder, where = place
    code = HERE + "def rent():\n    with open(HERE / 'log.txt', 'a') as log:\n        log.write('x')\n"
    code += "    return 10 * bool((HERE / 'log.txt').read_text())"
    config = make_project(folder, renting(code))
    assert best(config, **where)[0] == 11
    assert best(config, **where) == (11, 0)


def test_a_model_may_work_in_temporary_folders(place):
    folder, where = place
    code = """
        import pathlib, tempfile

        def rent():
            tempfile.tempdir = None
            with tempfile.TemporaryDirectory() as scratch:
                (path := pathlib.Path(scratch, "rent")).write_text("10")
                return int(path.read_text())
    """
    config = make_project(folder, renting(code))
    assert best(config, **where)[0] == 11
    assert best(config, **where) == (11, 0)


def test_moving_the_project_changes_nothing_and_edits_are_still_seen(place):
    folder, where = place
    config = make_project(folder / "here", renting(GLOBS), {"rents/a.txt": "10"})
    assert best(config, **where)[0] == 11
    config = config.parent.rename(folder / "there") / config.name
    assert best(config, **where) == (11, 0)
    edit(config.parent / "rents/a.txt", "10", "50")
    assert best(config, **where, recheck=False)[0] == 51


def test_an_optimizers_helper_counts_for_its_own_runs_only(place, capsys):
    folder, where = place
    study = CONFIG.replace('"model.py"', '"model.py", "walker.py"')
    study = study.replace("[[optimizer]]", '[[optimizer]]\nmethod = "walker"\n[[optimizer]]')
    files = {"study.toml": study, "walker.py": WALKER, "steps.py": "STEP = 2"}
    config = make_project(folder, renting("rent = lambda: 10"), files)
    assert best(config, **where)[0] == 12
    edit(folder / "steps.py", "2", "1")
    assert best(config, **where, recheck=False)[0] == 11
    said = capsys.readouterr().err
    assert "shop, walker: computing afresh, as steps.py changed" in said
    assert "reusing the stored results of 1 of 2 runs" in said


def test_a_kernel_forgets_an_old_constant_in_a_new_process(tmp_path):
    code, files, edited = KINDS["a compiled kernel's constant"]
    make_project(tmp_path, renting(code), files)
    command = [sys.executable, "-B", "-c", "import model; print(model.rent())"]
    assert subprocess.check_output(command, cwd=tmp_path) == b"10\n"
    edit(tmp_path / edited, "10", "50")
    assert subprocess.check_output(command, cwd=tmp_path) == b"50\n"
