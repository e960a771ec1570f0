"""The mean of runs that are all assessed on the same replications."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from waterflow.analysis.estimates import Floats, level_reaching, reach
from waterflow.analysis.skew import lean

MOST_RUNS_ADVISED = 1000
_POWER = 0.8


@dataclass(frozen=True)
class CrossedMean:
    """The mean of a table with a row for each run and a column for each assessment replication.

    `run_variance` is that of one row's mean. `common_variance` is that of the effect that a replication has
    on every run alike, which the spread between runs cannot show. The skews are those of the means of
    the rows and of the columns.
    """

    mean: float
    runs: int
    replications: int
    run_variance: float
    common_variance: float
    run_skew: float = 0.0
    common_skew: float = 0.0

    @classmethod
    def of(cls, table: Floats) -> "CrossedMean":
        """Estimate both variances by the two-way analysis of variance with random effects."""
        runs, replications = table.shape
        if runs < 2:
            return cls(float(table.mean()) if runs else math.nan, runs, replications, math.nan, math.nan)
        rows, columns = table.mean(axis=1), table.mean(axis=0)
        common = 0.0
        if replications > 1 and np.ptp(columns) > 0:
            residuals = table - rows[:, None] - columns + rows.mean()
            interaction = float((residuals**2).sum()) / ((runs - 1) * (replications - 1))
            common = max(float(columns.var(ddof=1)) - interaction / runs, 0.0)
        between = float(rows.var(ddof=1)) if np.ptp(rows) > 0 else 0.0
        return cls(float(rows.mean()), runs, replications, between, common, lean(rows), lean(columns))

    def half_width(self, level: float, side: float = 0.0) -> float:
        """Return the half-width that misses with probability `level`; NaN below two runs.

        Each variance gets its own t (Banerjee's interval). Satterthwaite's pooled degrees of freedom cover
        too seldom with a handful of runs. With a `side`, it holds only in the direction of that sign.
        """
        if self.runs < 2:
            return math.nan
        run_skew, common_skew = (skew * (skew * side >= 0) for skew in (self.run_skew, self.common_skew))
        squared = reach(self.runs - 1, level, run_skew) ** 2 * self.run_variance / self.runs
        if self.common_variance:
            common = reach(self.replications - 1, level, common_skew)
            squared += common**2 * self.common_variance / self.replications
        return math.sqrt(squared)

    def p_value(self) -> float:
        """Return the level at which the interval just reaches zero."""
        if self.runs < 2 or self.mean == 0:
            return 1.0
        level = level_reaching(lambda level: self.half_width(level, -self.mean), abs(self.mean))
        return max(level, self._chance_of_no_spread())

    def runs_needed(self, level: float) -> int | None:
        """Return about how many runs would show a mean of this size four times in five; None if too many."""
        if self.runs < 2:
            return None

        def is_enough(runs: int) -> bool:
            more = replace(self, runs=runs, run_skew=0.0)
            needed = more.half_width(level, -self.mean) + more.half_width(2 * (1 - _POWER), -self.mean)
            return needed < abs(self.mean) and more._chance_of_no_spread() < level

        runs = bisect_left(range(MOST_RUNS_ADVISED + 1), True, lo=self.runs + 1, key=is_enough)
        return runs if runs <= MOST_RUNS_ADVISED else None

    def _chance_of_no_spread(self) -> float:
        """Bound the chance that two identical methods give the same nonzero difference in every run.

        In a small discrete space that happens, and t is then infinite. It is likeliest with two equally
        likely outcomes.
        """
        return 2 * 0.25**self.runs if self.run_variance == 0 else 0.0
