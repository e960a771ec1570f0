"""After any edit to a project, a resumed run equals a fresh one, and computes only what the edit touched."""

import os
import random
import shutil
import textwrap

import pytest
from helpers import runs_of

import waterflow as wf

CONFIG = """
    plugins = ["model.py", "methods/picker.py"]
    runs = 1
    budget = 4
    assessment = 1

    [[problem]]
    simulator = "shop"

    [[optimizer]]
    method = "picker"
"""
MODEL = """
    import csv, functools, os, subprocess, sys
    from pathlib import Path

    import waterflow as wf

    HERE = Path(__file__).parent
    sys.path.insert(0, str(HERE / "src"))

    def total(path):
        with open(path, newline="") as file:
            return sum(int(row["value"]) for row in csv.DictReader(file))

    cached_total = functools.cache(total)

    {top}

    class Shop(wf.Simulator):
        def space(self):
            return wf.Space(n=wf.Integer(0, 999, start=0))

        def objectives(self):
            return [wf.minimize("cost")]

        def simulate(self, x, streams):
            with open(HERE / "model.log", "a") as log:
                print(x, file=log)
            scratch = HERE / f"scratch{{os.getpid()}}.txt"
            scratch.write_text(str(x["n"]))
            cost = int(scratch.read_text())
            {body}
            return {{"cost": cost}}

    @wf.hookimpl
    def waterflow_simulators():
        return {{"shop": Shop}}
"""
PICKER = """
    from pathlib import Path

    import waterflow as wf
    from picking import VALUE

    class Picker(wf.Optimizer):
        def optimize(self, search):
            x = {"n": VALUE + int(Path(__file__).with_name("step.txt").read_text())}
            search.evaluate([x], [0])
            search.recommend(x)

    @wf.hookimpl
    def waterflow_optimizers():
        return {"picker": Picker}
"""
FIXED = {
    "study.toml": CONFIG,
    "methods/picker.py": PICKER,
    "package/__init__.py": "from .inner import VALUE",
}
FORMS = {".py": "VALUE = {}\n", ".csv": "value\n{}\n", ".sh": "echo {}\n", ".txt": "{}\n"}

# Each file that adds to the cost, with the model's lines for it: at the top, and in `simulate`.
TERMS = {
    "beside.py": ("import beside", "cost += beside.VALUE"),
    "package/inner.py": ("import package", "cost += package.VALUE"),
    "bare/part.py": ("from bare import part", "cost += part.VALUE"),
    "src/deep.py": ("from deep import VALUE", "cost += VALUE"),
    "lazy.py": ("", "import lazy; cost += lazy.VALUE"),
    "src/named.py": ("import importlib", "cost += importlib.import_module('named').VALUE"),
    "data/early.csv": ("EARLY = total(HERE / 'data/early.csv')", "cost += EARLY"),
    "data/cached.csv": ("", "cost += cached_total(HERE / 'data/cached.csv')"),
    "data/always.csv": ("", "cost += total(HERE / 'data/always.csv')"),
    "child.sh": ("", "cost += int(subprocess.check_output(['sh', 'child.sh'], cwd=HERE))"),
}
GLOBBED = [f"rents/{name}.csv" for name in "abc"]
GLOBBING = "cost += sum(map(total, HERE.glob('rents/*.csv')))"
OF_THE_METHOD = ["methods/picking.py", "methods/step.txt"]
UNUSED = ["notes.txt", "plot.py", "package/spare.py", "bare/spare.py", "data/old.csv", "rents/notes.txt"]
EDITS = ["change", "same size and time", "add", "remove", "revert", "touch", "unused", "own", "move"]


class Project:
    """Each file that can be edited holds one number, so the right result is a sum of `values`."""

    def __init__(self, folder, rng):
        self.folder, self.rng, self.values, self.history = folder, rng, {}, []
        terms = rng.sample(list(TERMS), len(TERMS) - 2)
        self.used = [*terms, *GLOBBED, *OF_THE_METHOD]
        self.unused = [*UNUSED, *(name for name in TERMS if name not in terms)]
        top = "\n".join(TERMS[name][0] for name in terms)
        body = "\n        ".join([*(TERMS[name][1] for name in terms), GLOBBING])
        for name, text in FIXED.items():
            self._write(name, textwrap.dedent(text))
        self._write("model.py", textwrap.dedent(MODEL).format(top=top, body=body))
        for name in [*TERMS, *GLOBBED[:2], *OF_THE_METHOD, *UNUSED[:4]]:
            self._change(name)

    def in_use(self):
        return {name: self.values[name] for name in self.used if name in self.values}

    def edit(self, kind):
        """Make an edit of this kind, and return what it was made to."""
        rng, present = self.rng, list(self.in_use())
        self.history.append(dict(self.values))
        match kind:
            case "change":
                self._change(name := rng.choice(present))
            case "same size and time":
                before = (self.folder / (name := rng.choice(present))).stat()
                self._change(name)
                os.utime(self.folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))
            case "add":
                self._change(name := rng.choice([n for n in GLOBBED if n not in present] or GLOBBED))
            case "remove":
                self._set(name := rng.choice([n for n in GLOBBED if n in present] or GLOBBED), None)
            case "revert":
                earlier = self.history[name := rng.randrange(len(self.history))]
                for each in self.values | earlier:
                    self._set(each, earlier.get(each))
            case "touch":
                for name in [*present, "model.py", *FIXED]:
                    self._write(name, (self.folder / name).read_text())
                name = "all"
            case "unused":
                for name in self.unused:
                    self._set(name, rng.choice([None, rng.randrange(10, 100)]))
                name = "all"
            case "own":
                self._write(name := "model.log", "")
            case "move":
                name = f"place {len(self.history)}/project"
                self.folder = shutil.move(self.folder, self.folder.parents[1] / name)
        return name

    def run(self, out, **options):
        return wf.run(
            self.folder / "study.toml", out=self.folder / out, report=False, progress=False, **options
        )

    def _change(self, name):
        self._set(name, self.rng.choice([n for n in range(10, 100) if n != self.values.get(name)]))

    def _set(self, name, value):
        if value is None:
            self.values.pop(name, None)
            (self.folder / name).unlink(missing_ok=True)
        else:
            self.values[name] = value
            self._write(name, FORMS[os.path.splitext(name)[1]].format(value))

    def _write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)


def edit_and_resume(folder, seed, rounds, workers):
    rng = random.Random(seed)
    project, computed, story = Project(folder / "place" / "project", rng), [], []
    kinds = [*EDITS, "change", "change", "same size and time"] * rounds
    for kind in [None, *rng.sample(kinds, len(kinds))]:
        # With no recheck, the record of what was used has to be right by itself.
        options = {"workers": rng.choice(workers), "recheck": rng.random() < 0.3}
        story.append((kind, kind and project.edit(kind), options))
        resumed, fresh = project.run("out", **options), project.run("fresh", workers=0)
        assert runs_of(resumed.to_json()) == runs_of(fresh.to_json()), story
        assert resumed.to_json()["results"][0]["mean"] == sum(project.in_use().values()), story
        assert (resumed.simulated == 0) == (project.in_use() in computed), story
        computed.append(project.in_use())
        shutil.rmtree(project.folder / "fresh")


@pytest.mark.parametrize("seed", range(3))
def test_a_resumed_run_is_right_after_every_edit(tmp_path, seed):
    edit_and_resume(tmp_path, seed, rounds=1, workers=[0])


def test_a_resumed_run_is_right_on_workers(tmp_path):
    edit_and_resume(tmp_path, 6, rounds=1, workers=[0, 1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 102))
def test_a_resumed_run_is_right_after_many_edits(tmp_path, seed):
    edit_and_resume(tmp_path, seed, rounds=4, workers=[0, 0, 1, 2])
