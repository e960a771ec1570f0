"""What several test files share."""

import json
import subprocess
import sys
import textwrap
import time

import numpy as np
import psutil

import waterflow as wf

COMMAND = [sys.executable, "-m", "waterflow"]


class Bowl(wf.Simulator):
    """Least at x = 1 and y = 2, with noise that common random numbers only partly cancel."""

    noise: float = 0.1

    def space(self):
        return wf.Space(x=wf.Real(-5, 5, start=4), y=wf.Real(-5, 5, start=-3))

    def objectives(self):
        return [wf.minimize("cost")]

    def exact(self, x):
        return (x["x"] - 1) ** 2 + (x["y"] - 2) ** 2

    def optimum(self):
        return 0.0

    def simulate(self, x, streams):
        return {"cost": self.exact(x) + self.noise * x["x"] * streams["noise"].normal()}


class Scripted(wf.Optimizer):
    """Runs a function of the search."""

    script: object

    def optimize(self, search):
        self.script(search)


def waterflow(*arguments, cwd=None, **options):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, check=False, **options)


def waterflow_json(*arguments, cwd=None, status=0):
    done = waterflow(*arguments, "--json", cwd=cwd)
    assert done.returncode == status, done.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(done.stdout, parse_constant=refuse)


def write(folder, name, text):
    path = folder / name
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def runs_of(document):
    """The part of a result that must not depend on how it was computed."""
    return [(each["problem"], each["optimizer"], each["mean"], each["runs"]) for each in document["results"]]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def means(simulator, x, count, seed=0):
    rows = [simulator.simulate(x, wf.Streams(seed, number)) for number in range(count)]
    return {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}
