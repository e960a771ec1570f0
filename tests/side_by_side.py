"""Problems that a library can be given directly, as well as through Waterflow, and how to compare the two."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.stats import mannwhitneyu

import waterflow as wf

# A library at home may repeat itself this often, for each evaluation, before it counts as finished.
MOST_CALLS = 10
# Results that are this near the optimum, as a share of the start's distance from it, are equally good.
SOLVED = 1e-6
LEVEL = 0.01


@dataclass(frozen=True)
class Task:
    """`losses` and `excesses` take a vector. `best` is the least loss, or the greatest hypervolume."""

    losses: Callable
    low: float
    high: float
    start: tuple
    best: float = 0.0
    kind: str = "real"
    excesses: Callable = lambda v: []
    reference: tuple | None = None

    @property
    def shape(self):
        """The counts of objectives and of constraints."""
        start = np.array(self.start)
        return len(self.losses(start)), len(self.excesses(start))

    def simulator(self, unit=1.0, zero=0.0):
        """`unit` and `zero` change the first objective and the first constraint."""

        def outputs(x, streams):
            v = np.array(list(x.values()))
            named = {f"f{i}": value for i, value in enumerate(self.losses(v))}
            named |= {f"g{i}": value for i, value in enumerate(self.excesses(v))}
            return {name: unit * (value + zero) if "0" in name else value for name, value in named.items()}

        def variable(start):
            if self.kind == "choice":
                return wf.Choice(range(self.low, self.high + 1), start=start)
            return (wf.Real if self.kind == "real" else wf.Integer)(self.low, self.high, start)

        return wf.from_function(
            outputs,
            wf.Space({f"x{i}": variable(start) for i, start in enumerate(self.start)}),
            *(wf.minimize(f"f{i}") for i in range(self.shape[0])),
            constraints=[wf.at_most(f"g{i}", 0 if i else unit * zero) for i in range(self.shape[1])],
        )

    def gap(self, points):
        """Return how far the best feasible point, or the front of them, is from the optimum."""
        rows = [self.losses(v) for v in map(np.array, points) if max(self.excesses(v), default=0) <= 0]
        if self.reference:
            return self.best - (moocore.hypervolume(rows, ref=self.reference) if rows else 0.0)
        return min((row[0] for row in rows), default=np.inf) - self.best


def _zdt1(v):
    distance = 1 + 9 * v[1:].mean()
    return [v[0], distance - np.sqrt(v[0] * distance)]


_TARGET = np.array([3, 17, 8, 12, 0, 20])
_COSTS = np.random.default_rng(0).permuted(np.tile(np.arange(5), (8, 1)), axis=1)

TASKS = {
    "real": Task(lambda v: [np.arange(1, 6) @ (v - 1) ** 2], -5, 5, (4, -3, 2.5, -4, 0)),
    "valley": Task(
        lambda v: [np.sum(100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[:-1]) ** 2)], -2, 2, (-1, 1, -1)
    ),
    "integer": Task(lambda v: [np.sum(np.cumsum(v - _TARGET) ** 2)], 0, 20, (10,) * 6, kind="integer"),
    "choice": Task(lambda v: [_COSTS[range(8), v].sum()], 0, 4, (0,) * 8, kind="choice"),
    # The least sum on a ball of radius 2, where the first coordinate is at least 0, is -2√3.
    "constrained": Task(
        lambda v: [v.sum()], -3, 3, (2, 2, 1, 1), -2 * 3**0.5, excesses=lambda v: [v @ v - 4, -v[0]]
    ),
    # The front is y = 1 - √x, below which lies a third of the unit square.
    "two objectives": Task(_zdt1, 0, 1, (0.5,) * 4, 4 - 1 / 3, reference=(2, 2)),
    # The same front from x = 0.25 on: 1.75 × 2, less the 1/6 below it.
    "constrained front": Task(
        _zdt1, 0, 1, (0.1, 0.5, 0.5, 0.5), 3.5 - 1 / 6, excesses=lambda v: [0.25 - v[0]], reference=(2, 2)
    ),
}


class Spent(BaseException):
    pass


class Meter:
    """A task at home. Only distinct points count, and the best of them all is the library's result."""

    def __init__(self, task, budget):
        self.task, self.budget, self.points, self._calls = task, budget, set(), 0

    def __call__(self, point):
        v = np.array(point, dtype=float)
        v = v if self.task.kind == "real" else v.round().astype(int)
        self._calls += 1
        if len(self.points) == self.budget or self._calls > MOST_CALLS * self.budget:
            raise Spent
        self.points.add(tuple(v))
        return [float(each) for each in self.task.losses(v)], [float(each) for each in self.task.excesses(v)]


def at_home(run, task, budget, seeds):
    gaps = []
    for seed in range(seeds):
        meter = Meter(task, budget)
        with suppress(Spent):
            run(meter, seed + 1)
        gaps.append(task.gap(meter.points))
    return np.array(gaps)


def wrapped(optimizer, task, budget, seeds):
    solutions = [wf.solve(task.simulator(), optimizer, budget, run=seed) for seed in range(seeds)]
    return np.array([task.gap([list(x.values()) for x in [each.x, *each.front]]) for each in solutions])


def chance_of_so_bad(ours, theirs, task):
    """Return the p-value of the rank test that the wrapped method's gaps are greater."""
    solved = SOLVED * min(task.gap([task.start]), 1e3)
    return mannwhitneyu(np.maximum(ours, solved), np.maximum(theirs, solved), alternative="greater").pvalue


def assert_as_good(optimizer, run, task, budget, seeds):
    ours, theirs = wrapped(optimizer, task, budget, seeds), at_home(run, task, budget, seeds)
    assert chance_of_so_bad(ours, theirs, task) > LEVEL, f"wrapped {ours}, at home {theirs}"
