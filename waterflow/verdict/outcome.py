"""Everything that the runs say about one problem."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from waterflow.analysis.comparison import Comparison, Contrast, Standard, compare
from waterflow.analysis.crossed import CrossedMean
from waterflow.analysis.estimates import Floats
from waterflow.config.keys import Analysis
from waterflow.store.records import PairRecord, ProblemRecord, RunRecord
from waterflow.verdict.fronts import Fronts
from waterflow.verdict.progress import Point, Target, curve
from waterflow.verdict.yardstick import Yardstick, finished

Status = Literal["ok", "failed", "unfinished", "not applicable"]

# By default, differences do not matter up to this share of the best gain, or of the hypervolume's box.
_MARGIN = 0.01


class ProblemOutcome:
    """The methods' results on a problem, and their comparison.

    Only methods with no failed run and some feasible one are compared: the mean of the runs that happened
    to survive says too little.
    """

    def __init__(self, problem: ProblemRecord, options: Analysis) -> None:
        self.problem, self.label, self.options = problem, problem.label, options
        self.yardstick = Yardstick(problem, options.confidence)
        self.methods = {pair.optimizer: MethodOutcome(self, pair) for pair in problem.pairs}

    @cached_property
    def comparison(self) -> Comparison:
        losses = {
            label: {run.number: self.yardstick.charged(run.final) for run in method.finished}
            for label, method in self.methods.items()
            if method.eligible
        }
        return compare(losses, self._standard(self.margin))

    @cached_property
    def margin(self) -> float:
        """The largest difference between two methods that does not matter."""
        given = self.options.indifference if self.options.margin is None else self.options.margin
        return _MARGIN * self.yardstick.best_gain if given is None else given

    @cached_property
    def ranked(self) -> Sequence["MethodOutcome"]:
        """The methods from best to worst, then those that were not compared."""
        compared = [self.methods[label] for label in self.comparison.order]
        others = [method for method in self.methods.values() if not method.eligible]
        return compared + sorted(others, key=lambda method: method.status == "not applicable")

    @cached_property
    def target(self) -> Target | None:
        return Target.of(self.yardstick, self.options.target)

    @cached_property
    def fronts(self) -> Fronts | None:
        return None if self.yardstick.single else Fronts(self.yardstick)

    @cached_property
    def front_comparison(self) -> Comparison | None:
        """The methods compared by hypervolume, if there are several objectives."""
        if self.fronts is None:
            return None
        losses = {
            label: {number: -scores for number, scores in method.front_scores.items()}
            for label, method in self.methods.items()
            if method.eligible
        }
        return compare(losses, self._standard(_MARGIN))

    def _standard(self, margin: float) -> Standard:
        return Standard(self.options.confidence, margin, self.problem.looks, self.yardstick.has_intervals)


@dataclass(frozen=True, eq=False)
class MethodOutcome:
    """One method's results on one problem."""

    on: ProblemOutcome
    pair: PairRecord

    @property
    def label(self) -> str:
        return self.pair.optimizer

    @property
    def status(self) -> Status:
        if self.pair.obstacle is not None:
            return "not applicable"
        if self.count("failed"):
            return "failed"
        return "unfinished" if self.count("unfinished") else "ok"

    def count(self, status: str) -> int:
        return sum(run.status == status for run in self.pair.runs)

    @cached_property
    def finished(self) -> list[RunRecord]:
        return finished(self.pair)

    @property
    def ended(self) -> list[RunRecord]:
        """The runs that finished or failed."""
        return [run for run in self.pair.runs if run.status != "unfinished"]

    @cached_property
    def feasibilities(self) -> list[str]:
        return [self.on.yardstick.feasibility(run.final) for run in self.finished]

    @property
    def feasible_share(self) -> float:
        return self.feasibilities.count("feasible") / len(self.ended) if self.ended else math.nan

    @property
    def eligible(self) -> bool:
        return not self.count("failed") and any(each != "infeasible" for each in self.feasibilities)

    @cached_property
    def value(self) -> tuple[float, float]:
        """The mean over the finished runs that are not infeasible, and its half-width."""
        return self.on.yardstick.over_runs([run.final for run in self.finished])

    @cached_property
    def gap(self) -> tuple[float, float]:
        return self.on.yardstick.gap([run.final for run in self.finished])

    @cached_property
    def curve(self) -> list[Point]:
        return curve(self.on.yardstick, self.pair)

    @property
    def best(self) -> bool:
        return self.label == self.on.comparison.best

    @property
    def tied_with_best(self) -> bool:
        return self.label in self.on.comparison.tied

    @property
    def equivalent_to_best(self) -> bool:
        """Whether it is the best, or shown to be within the margin of it."""
        return self.best or bool(self.against_best and self.against_best.equivalent)

    @property
    def front_tied_with_best(self) -> bool | None:
        """Whether its hypervolume is not shown to be below the best; None for a single objective."""
        fronts = self.on.front_comparison
        return None if fronts is None else self.label in fronts.tied

    @property
    def against_best(self) -> Contrast | None:
        return self.on.comparison.against_best(self.label)

    @cached_property
    def reached_at(self) -> dict[int, float]:
        """The share of the budget at which each ended run reached the target: infinite for never."""
        target = self.on.target
        return {run.number: target.reached_at(run) for run in self.ended} if target else {}

    @property
    def budget_to_target(self) -> float:
        """The replications by which half of the runs had reached the target."""
        shares = list(self.reached_at.values())
        return statistics.median_low(shares) * self.pair.budget if shares else math.nan

    @cached_property
    def front_scores(self) -> dict[int, Floats]:
        fronts = self.on.fronts
        return {run.number: fronts.scores(self.label, run.number) for run in self.ended} if fronts else {}

    @property
    def hypervolumes(self) -> dict[int, float]:
        """Each ended run's hypervolume: zero for one that failed."""
        return {number: float(scores.mean()) for number, scores in self.front_scores.items()}

    @cached_property
    def hypervolume(self) -> tuple[float, float]:
        rows, yardstick = list(self.front_scores.values()), self.on.yardstick
        mean = CrossedMean.of(np.array(rows) if rows else np.empty((0, 0)))
        return mean.mean, mean.half_width(yardstick.level) if yardstick.has_intervals else math.nan

    @property
    def seconds(self) -> tuple[float, float]:
        """A finished run's mean time in the optimizer and in the simulator."""
        if not self.finished:
            return math.nan, math.nan
        return (
            statistics.fmean(run.optimizer_seconds for run in self.finished),
            statistics.fmean(run.simulator_seconds for run in self.finished),
        )
