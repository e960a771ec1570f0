"""The mean of runs that are all assessed on the same replications."""

import math
from dataclasses import dataclass, replace

import numpy as np

from waterflow.analysis.estimates import Floats, critical_t

MOST_RUNS_ADVISED = 1000
_POWER = 0.8
_LEAST_P_VALUE = 1e-30


@dataclass(frozen=True)
class CrossedMean:
    """The mean of a table with a row for each run and a column for each assessment replication.

    `run_variance` is that of one row's mean. `common_variance` is that of the effect that a replication has
    on every run alike, which the spread between runs cannot show.
    """

    mean: float
    runs: int
    replications: int
    run_variance: float
    common_variance: float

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
        return cls(float(rows.mean()), runs, replications, between, common)

    def half_width(self, level: float) -> float:
        """Return the half-width that misses with probability `level`; NaN below two runs.

        Each variance gets its own t (Banerjee's interval). Satterthwaite's pooled degrees of freedom cover
        too seldom with a handful of runs.
        """
        if self.runs < 2:
            return math.nan
        squared = critical_t(self.runs - 1, level) ** 2 * self.run_variance / self.runs
        if self.common_variance:
            squared += (
                critical_t(self.replications - 1, level) ** 2 * self.common_variance / self.replications
            )
        return math.sqrt(squared)

    def p_value(self) -> float:
        """Return the level at which the interval just reaches zero."""
        if self.runs < 2 or self.mean == 0:
            return 1.0
        low, high = math.log(_LEAST_P_VALUE), 0.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.half_width(math.exp(middle)) > abs(self.mean) else (low, middle)
            )
        return max(math.exp(high), self._chance_of_no_spread())

    def runs_needed(self, level: float) -> int | None:
        """Return about how many runs would show a mean of this size four times in five; None if too many."""
        if self.runs < 2:
            return None
        runs = self.runs + 1
        while runs <= MOST_RUNS_ADVISED:
            more = replace(self, runs=runs)
            reach = more.half_width(level) + more.half_width(2 * (1 - _POWER))
            if reach < abs(self.mean) and more._chance_of_no_spread() < level:
                return runs
            runs = max(runs + 1, round(runs * 1.1))
        return None

    def _chance_of_no_spread(self) -> float:
        """Bound the chance that two identical methods give the same nonzero difference in every run.

        In a small discrete space that happens, and t is then infinite. It is likeliest with two equally
        likely outcomes.
        """
        return 2 * 0.25**self.runs if self.run_variance == 0 else 0.0
