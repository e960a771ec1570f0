"""Student's intervals and tests for independent replications."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr, stdtrit

Floats = NDArray[np.float64]

# Differences this small beside the values themselves come from the order of additions.
_ROUNDING = 1e-13


def critical_t(degrees: float, level: float) -> float:
    """Return the value that |t| exceeds with probability `level`."""
    return -float(stdtrit(degrees, level / 2))


def interval(values: ArrayLike, confidence: float) -> tuple[float, float]:
    """Return the mean and its half-width, ignoring NaN. Below two values the half-width is NaN."""
    mean, variance, count = _moments(np.asarray(values, dtype=float))
    return mean, critical_t(count - 1, 1 - confidence) * math.sqrt(variance) if count > 1 else math.nan


def difference(a: ArrayLike, b: ArrayLike, confidence: float, paired: bool) -> tuple[float, float, float]:
    """Return the mean of `a` minus `b`, its half-width and the two-sided p-value: paired t, or Welch's.

    NaN is ignored, with its partner if `paired`. With no variance the p-value is 1 for equal means, else 0.
    """
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    mean, variance, degrees = _paired(first, second) if paired else _welch(first, second)
    if math.isnan(variance):
        return mean, math.nan, math.nan
    if variance == 0:
        return mean, 0.0, float(mean == 0)
    error = math.sqrt(variance)
    return mean, critical_t(degrees, 1 - confidence) * error, 2 * float(stdtr(degrees, -abs(mean) / error))


def named(figures: tuple[float, ...]) -> dict[str, float]:
    """Return what `interval` or `difference` gave, as JSON has it."""
    return dict(zip(("mean", "half_width", "p_value"), figures, strict=False))


def subtract(a: Floats, b: Floats) -> Floats:
    """Return `a - b`, with zero where they differ only by rounding."""
    differences = a - b
    return np.where(np.abs(differences) <= _ROUNDING * np.abs(a), 0.0, differences)


def _paired(a: Floats, b: Floats) -> tuple[float, float, float]:
    mean, variance, count = _moments(subtract(a, b))
    return mean, variance, count - 1


def _welch(a: Floats, b: Floats) -> tuple[float, float, float]:
    (mean_a, variance_a, count_a), (mean_b, variance_b, count_b) = _moments(a), _moments(b)
    variance = variance_a + variance_b
    if not variance > 0:
        return mean_a - mean_b, variance, math.nan
    share = variance_a / variance
    return mean_a - mean_b, variance, 1 / (share**2 / (count_a - 1) + (1 - share) ** 2 / (count_b - 1))


def _moments(values: Floats) -> tuple[float, float, int]:
    """Return the mean, the variance of that mean, and the count of the values that are not NaN."""
    kept = values[~np.isnan(values)]
    if len(kept) < 2:
        return float(kept[0]) if len(kept) else math.nan, math.nan, len(kept)
    if kept.min() == kept.max():
        return float(kept[0]), 0.0, len(kept)
    return float(kept.mean()), float(kept.var(ddof=1)) / len(kept), len(kept)
