"""How recommendations improve along the budget, and when they reach the target."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from waterflow.store.records import PairRecord, RunRecord, Sample
from waterflow.verdict.yardstick import Yardstick, finished


class Point(NamedTuple):
    """A method's recommendations at one checkpoint, over its finished runs that are not infeasible there."""

    fraction: float
    replications: int
    mean: float
    half_width: float
    gap: float
    gap_half_width: float
    feasible_share: float


def curve(yardstick: Yardstick, pair: PairRecord) -> list[Point]:
    checkpoints: dict[float, list[Sample]] = {}
    for run in finished(pair):
        for fraction, sample in run.checkpoints:
            checkpoints.setdefault(fraction, []).append(sample)
    return [
        Point(
            fraction,
            round(fraction * pair.budget),
            *yardstick.over_runs(samples),
            *yardstick.gap(samples),
            sum(yardstick.feasibility(sample) == "feasible" for sample in samples) / len(samples),
        )
        for fraction, samples in sorted(checkpoints.items())
    ]


@dataclass(frozen=True)
class Target:
    """The loss that counts as solving a problem. If `exact`, it is judged by exact values."""

    yardstick: Yardstick
    loss: float
    exact: bool

    @classmethod
    def of(cls, yardstick: Yardstick, share_left: float) -> "Target | None":
        """Return the loss with `share_left` of the way from the start to the best; None with no way to go.

        The best is the optimum, where that and all exact values are known, or else the best that any run
        recommended. The worst feasible recommendation stands in for an infeasible start.
        """
        samples = [sample for _, run in yardstick.runs() for _, sample in run.checkpoints]
        sound = yardstick.sound(samples)
        if not sound:
            return None
        exact = yardstick.optimum is not None and all(sample.exact is not None for sample in sound)
        losses = [_loss(yardstick, sample, exact) for sample in sound]
        best = yardstick.sign * (yardstick.optimum or 0.0) if exact else min(losses)
        start = yardstick.start
        if start is None or yardstick.feasibility(start) == "infeasible":
            return cls(yardstick, best + share_left * (max(losses) - best), exact)
        gap = _loss(yardstick, start, exact) - best
        return cls(yardstick, best + share_left * gap, exact) if gap > 0 else None

    @property
    def value(self) -> float:
        return self.yardstick.sign * self.loss

    def reached_at(self, run: RunRecord) -> float:
        """Return the share of the budget at the first checkpoint on target: infinite if there is none."""
        for fraction, sample in run.checkpoints if run.status == "ok" else ():
            sound = self.yardstick.feasibility(sample) != "infeasible"
            if sound and _loss(self.yardstick, sample, self.exact) <= self.loss:
                return fraction
        return math.inf


def _loss(yardstick: Yardstick, sample: Sample, exact: bool) -> float:
    return yardstick.sign * sample.exact if exact and sample.exact is not None else yardstick.loss(sample)
