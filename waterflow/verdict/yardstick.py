"""What an assessed candidate is worth on one problem."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from waterflow.analysis.crossed import CrossedMean
from waterflow.analysis.estimates import Floats, interval
from waterflow.problem.goals import loss_weights
from waterflow.store.records import PairRecord, ProblemRecord, RunRecord, Sample

Feasibility = Literal["feasible", "borderline", "infeasible"]


def finished(pair: PairRecord) -> list[RunRecord]:
    """Return the runs that have a result."""
    return [run for run in pair.runs if run.status == "ok"]


class Yardstick:
    """Turns samples into losses, which are minimised, and values, which have the objective's own sign."""

    def __init__(self, problem: ProblemRecord, confidence: float) -> None:
        self.problem, self.confidence, self.level = problem, confidence, 1 - confidence
        self._weights = loss_weights(problem.objectives)
        first = problem.objectives[0]
        self.single = len(problem.objectives) == 1
        self.name, self.unit = (first.name, first.unit) if self.single else ("weighted sum", "")
        self.sign = first.sign if self.single else 1
        self.sense = "min" if self.sign == 1 else "max"
        self.optimum = problem.optimum if self.single else None

    def losses(self, sample: Sample) -> Floats:
        """Return each replication's loss: NaN where it failed."""
        if not self._weights.keys() <= sample.metrics.keys():
            return np.full(self.problem.assessment, math.nan)
        return np.asarray(sum(weight * sample.metrics[name] for name, weight in self._weights.items()))

    def loss(self, sample: Sample) -> float:
        """Return the mean loss: NaN if any replication failed, as the others would flatter it."""
        return float(self.losses(sample).mean())

    def value(self, sample: Sample) -> tuple[float, float]:
        """Return one candidate's value and the half-width of its assessment noise."""
        if sample.failure:
            return math.nan, math.nan
        return interval(self.sign * self.losses(sample), self.confidence)

    def over_runs(self, samples: Sequence[Sample]) -> tuple[float, float]:
        """Return the mean value of one candidate from each run, and its half-width."""
        rows = [self.sign * self.losses(sample) for sample in samples if not sample.failure]
        mean = CrossedMean.of(np.array(rows) if rows else np.empty((0, 0)))
        return mean.mean, mean.half_width(self.level)

    def gap(self, samples: Sequence[Sample]) -> tuple[float, float]:
        """Return how much worse than the known optimum these are, by exact values if all have one."""
        if self.optimum is None:
            return math.nan, math.nan
        exact = [sample.exact for sample in samples if sample.exact is not None]
        known = len(exact) == len(samples)
        mean, half_width = interval(exact, self.confidence) if known else self.over_runs(samples)
        return self.sign * (mean - self.optimum), half_width

    def feasibility(self, sample: Sample) -> Feasibility:
        """A candidate is borderline if a mean is past its limit, but by less than its half-width."""
        if sample.failure:
            return "infeasible"
        verdict: Feasibility = "feasible"
        for constraint in self.problem.constraints:
            mean, half_width = interval(sample.metrics[constraint.name], self.confidence)
            if constraint.excess(mean) > 0:
                if not constraint.excess(mean) <= half_width:
                    return "infeasible"
                verdict = "borderline"
        return verdict

    def charged(self, sample: Sample) -> Floats:
        """Return the losses by which runs are compared: those of an infeasible one are worse than any."""
        return self._charge if self.feasibility(sample) == "infeasible" else self.losses(sample)

    def runs(self) -> Iterator[tuple[PairRecord, RunRecord]]:
        """Yield every finished run of the problem."""
        return ((pair, run) for pair in self.problem.pairs for run in finished(pair))

    @cached_property
    def start(self) -> Sample | None:
        """The start as assessed, once a run has finished."""
        return next((run.checkpoints[0][1] for _, run in self.runs() if run.checkpoints[0][0] == 0), None)

    @cached_property
    def _charge(self) -> Floats:
        """The worst of the start and the final recommendations, plus the range of them all."""
        samples = [run.final for _, run in self.runs()] + ([self.start] if self.start else [])
        rows = sorted((self.losses(sample) for sample in samples if not sample.failure), key=np.mean)
        if not rows:
            return np.zeros(self.problem.assessment)
        return rows[-1] + (float(rows[-1].mean() - rows[0].mean()) or 1.0)
