"""Made-up experiments whose truth is known, as the records that verdicts and plans are built from."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

import waterflow as wf
from waterflow.config.keys import Analysis
from waterflow.store.records import PairRecord, ProblemRecord, RunRecord, Sample
from waterflow.study.plan import choose_plan
from waterflow.verdict.outcome import ProblemOutcome

# Each turns uniform numbers into outputs.
OUTPUTS = {
    "normal": stats.norm().ppf,
    "lognormal": stats.lognorm(1).ppf,
    "rare event": lambda u: 6.0 * (u > 0.97),
    "0/1": lambda u: 1.0 * (u > 0.7),
    "noiseless": lambda u: 0.0 * u,
}
MEANS = {"normal": 0.0, "lognormal": np.exp(0.5), "rare event": 0.18, "0/1": 0.3, "noiseless": 0.0}
# The mean of the highest 5%, from the tables of partial expectations.
CVARS = {
    "normal": stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05,
    "lognormal": np.exp(0.5) * stats.norm.cdf(1 - stats.norm.ppf(0.95)) / 0.05,
    "rare event": 3.6,
    "0/1": 1.0,
    "noiseless": 0.0,
}
_STEPS = 2**16


@cache
def _table(kind):
    return OUTPUTS[kind]((np.arange(_STEPS) + 0.5) / _STEPS) - MEANS[kind]


@dataclass(frozen=True)
class Point:
    """A candidate. Its outputs have the `means`, and noise that those with the same `luck` share."""

    means: tuple
    luck: object
    is_steady: bool = False


class World:
    """One experiment's random numbers. The outputs are named y0, y1, ..."""

    def __init__(self, kind, seed, assessment=100):
        self.kind, self.assessment, self.rng = kind, assessment, np.random.default_rng(seed)
        self._noise, self._samples = {}, {}

    def noise(self, count):
        return _table(self.kind)[self.rng.integers(_STEPS, size=count)]

    def sample(self, point, purpose="assessment", count=None):
        count = count or self.assessment
        if (point, purpose, count) not in self._samples:
            is_random = self.kind != "noiseless" and not point.is_steady
            metrics = {
                f"y{place}": mean + is_random * self._luck((point.luck, place, purpose), count)
                for place, mean in enumerate(point.means)
            }
            self._samples[point, purpose, count] = Sample({"point": point}, metrics, drew=is_random)
        return self._samples[point, purpose, count]

    def outcome(self, methods, start, goals=(), looks=1, optimum=None, **options):
        """`methods` has each one's runs by label: the final point, or a list that is a front."""
        pairs = [
            PairRecord(label, label, {}, 1000, None, [self._run(n, start, end) for n, end in enumerate(ends)])
            for label, ends in methods.items()
        ]
        objectives = [goal for goal in goals if isinstance(goal, wf.Objective)] or [wf.minimize("y0")]
        constraints = [goal for goal in goals if isinstance(goal, wf.Constraint)]
        facts = objectives, constraints, {"point": start}, optimum, self.assessment, pairs
        return ProblemOutcome(ProblemRecord("p", "s", {}, {}, *facts, looks=looks), Analysis(**options))

    def plan(self, outcome):
        def sample(purpose, candidates, count):
            return [self.sample(x["point"], purpose, count) for x in candidates]

        return choose_plan(outcome.yardstick, outcome.options, sample)

    def _run(self, number, start, end):
        front = [self.sample(point) for point in end] if isinstance(end, list) else []
        marks = [(0.0, self.sample(start)), (1.0, front[0] if front else self.sample(end))]
        return RunRecord(number, "ok", replications=1000, checkpoints=marks, front=front)

    def _luck(self, key, count):
        known = self._noise.get(key, np.empty(0))
        if len(known) < count:
            known = self._noise[key] = np.append(known, self.noise(count - len(known)))
        return known[:count]
