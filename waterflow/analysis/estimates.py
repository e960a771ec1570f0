"""Student's intervals and tests for independent replications."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr, stdtrit

from waterflow.analysis.skew import lean, widening

Floats = NDArray[np.float64]

# Differences this small beside the values themselves come from the order of additions.
_ROUNDING = 1e-13
_LEAST_P_VALUE = 1e-30


def critical_t(degrees: float, level: float) -> float:
    """Return the value that |t| exceeds with probability `level`."""
    return -float(stdtrit(degrees, level / 2))


def reach(degrees: float, level: float, skew: float) -> float:
    """Return an interval's half-width in standard errors, for a mean with this skewness."""
    return critical_t(degrees, level) + widening(skew, level)


def level_reaching(half_width: Callable[[float], float], distance: float) -> float:
    """Return the level at which an interval just reaches `distance` from its centre: a p-value."""
    low, high = math.log(_LEAST_P_VALUE), 0.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if half_width(math.exp(middle)) > distance else (low, middle)
    return math.exp(high)


def interval(values: ArrayLike, confidence: float) -> tuple[float, float]:
    """Return the mean and its half-width, ignoring NaN. Below two values the half-width is NaN.

    It is Student's interval, and wider if the values are clearly lopsided.
    """
    mean = Mean.of(np.asarray(values, dtype=float))
    return mean.value, mean.half_width(1 - confidence)


def difference(a: ArrayLike, b: ArrayLike, confidence: float, paired: bool) -> tuple[float, float, float]:
    """Return the mean of `a` minus `b`, its half-width and the two-sided p-value: paired t, or Welch's.

    NaN is ignored, with its partner if `paired`. With no variance the p-value is 1 for equal means, else 0.
    """
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    mean = Mean.of(subtract(first, second)) if paired else Mean.of(first).minus(Mean.of(second))
    return mean.value, mean.half_width(1 - confidence), mean.p_value()


def named(figures: tuple[float, ...]) -> dict[str, float]:
    """Return what `interval` or `difference` gave, as JSON has it."""
    return dict(zip(("mean", "half_width", "p_value"), figures, strict=False))


def subtract(a: Floats, b: Floats) -> Floats:
    """Return `a - b`, with zero where they differ only by rounding."""
    differences = a - b
    return np.where(np.abs(differences) <= _ROUNDING * np.abs(a), 0.0, differences)


class Mean(NamedTuple):
    """A sample's mean, with its own variance and skewness, and the variance's degrees of freedom."""

    value: float
    variance: float
    degrees: float
    skew: float = 0.0

    @classmethod
    def of(cls, values: Floats) -> "Mean":
        kept = values[~np.isnan(values)]
        if len(kept) < 2:
            return cls(float(kept[0]) if len(kept) else math.nan, math.nan, math.nan)
        if kept.min() == kept.max():
            return cls(float(kept[0]), 0.0, len(kept) - 1)
        return cls(float(kept.mean()), float(kept.var(ddof=1)) / len(kept), len(kept) - 1, lean(kept))

    def minus(self, other: "Mean") -> "Mean":
        """Return the difference from an independent mean, with Welch's degrees of freedom."""
        value, variance = self.value - other.value, self.variance + other.variance
        if not variance > 0:
            return Mean(value, variance, self.degrees)
        own, others = self.variance / variance, other.variance / variance
        degrees = 1 / (own**2 / self.degrees + others**2 / other.degrees)
        return Mean(value, variance, degrees, self.skew * own**1.5 - other.skew * others**1.5)

    def half_width(self, level: float) -> float:
        return reach(self.degrees, level, self.skew) * math.sqrt(self.variance)

    def p_value(self) -> float:
        if not self.variance > 0:
            return math.nan if math.isnan(self.variance) else float(self.value == 0)
        if self.skew:
            return level_reaching(self.half_width, abs(self.value))
        return 2 * float(stdtr(self.degrees, -abs(self.value) / math.sqrt(self.variance)))
