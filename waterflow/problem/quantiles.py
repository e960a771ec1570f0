"""Inverse distribution functions: each turns uniform draws `u` on [0, 1) into values that rise with them.

Parameters have been checked, and broadcast to the shape of `u`. Stored results rest on these values to the
last bit, so a formula for extreme parameters takes over only where the plain one loses its accuracy.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

# numpy's uniform draws are the multiples of 2**-53.
_DRAW_BITS = 53
_STEP = 2.0**-_DRAW_BITS
_DOUBLE = np.finfo(float)

# One draw spreads evenly over this many whole numbers, and floats hold those up to 2**53 exactly.
_WIDEST_RANGE = 2**50
_SPARE_BITS = 64

# Triangles are measured in another unit outside these sizes, whose squares any float can hold.
_SMALL, _LARGE = 1e-15, 1e15

# A truncated normal's interval must hold this many distinct probabilities to be inverted directly.
_FEWEST_STEPS = 4e5
# Beyond, or within, this many deviations the normal's density is exponential to one part in a million.
_FAR, _NARROW = 1e3, 1e-3

# scipy's inverses hold within these limits. Outside, they can be NaN, wrong or very slow.
_LEAST_SHAPE = 1e-300
SURE_BETA_LOW, SURE_BETA_HIGH = 1e-100, 1e5
_MOST_BETA_SHAPE = 1e13
_MOST_POISSON_MEAN = 2e10
_MOST_TRIALS, _LEAST_CHANCE = 10**12, 1e-12
# With more trials than that, a binomial is normal above this variance and Poisson below it.
_NORMAL_VARIANCE = 1e6
# How far in probability a quantile may be from its draw.
_TOLERANCE = 1e-5


def uniform(u: Any, low: Any, high: Any) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        width = high - low
        values = low + width * u
    if np.asarray(width).dtype.kind != "f" or np.isfinite(width).all():
        return values
    return np.where(np.isinf(width), low * (1 - u) + high * u, values)[()]


def integer(u: float, low: int, high: int) -> int:
    """A range too wide for the draw's 53 bits takes the rest from their hash, and so no second draw."""
    width = high - low
    if width <= _WIDEST_RANGE:
        return low + int(width * u)
    leading = int(u * 2**_DRAW_BITS)
    extra_bytes = (width.bit_length() + _SPARE_BITS) // 8
    extra = hashlib.shake_128(leading.to_bytes(8)).digest(extra_bytes)
    fraction = (leading << 8 * extra_bytes) + int.from_bytes(extra)
    return low + (width * fraction >> _DRAW_BITS + 8 * extra_bytes)


def integers(u: Any, low: Any, high: Any) -> Any:
    if type(low) is type(high) is int:
        is_narrow = high - low <= _WIDEST_RANGE
    else:
        # The difference of two 64-bit integers can overflow, and that of their floats is approximate.
        widths = np.subtract(high, low, dtype=float)
        is_narrow = bool((widths <= _WIDEST_RANGE / 2).all() and np.all(high < 2**63))
    if is_narrow:
        return low + ((high - low) * u).astype(np.int64)
    return np.asarray(np.frompyfunc(integer, 3, 1)(u, low, high), np.int64)


def position(u: Any, count: int) -> Any:
    """Return which of `count` equal parts of [0, 1) holds the draw."""
    if count > _WIDEST_RANGE:
        return integers(u, 0, count) if isinstance(u, np.ndarray) else integer(u, 0, count)
    guess = (u * count).astype(np.int64) if isinstance(u, np.ndarray) else int(u * count)
    # Rounding can carry the product across an edge.
    return guess - (guess / count > u) + ((guess + 1) / count <= u)


def triangular(u: Any, left: Any, mode: Any, right: Any) -> Any:
    extent = np.maximum(abs(left), abs(right))
    if ((extent < _SMALL) | (extent > _LARGE)).any():
        # Dividing by a power of two rounds nothing.
        unit = np.ldexp(0.5, np.frexp(extent)[1])
        return unit * _triangular(u, left / unit, mode / unit, right / unit)
    return _triangular(u, left, mode, right)


def _triangular(u: Any, left: Any, mode: Any, right: Any) -> Any:
    width = right - left
    rising = left + np.sqrt(u * width * (mode - left))
    falling = right - np.sqrt((1 - u) * width * (right - mode))
    return np.where(u * width < mode - left, rising, falling)[()]


def weibull(u: Any, a: Any) -> Any:
    """As in numpy, a shape of 0 gives 0."""
    with np.errstate(divide="ignore", over="ignore"):
        values = (-np.log(1.0 - u)) ** (1 / a if isinstance(a, float) and a else np.divide(1, a))
    return np.where(a == 0, 0.0, values)[()]


def one_truncated_normal(u: float, loc: float, scale: float, low: float, high: float) -> Any:
    """As `truncated_normal`, without the cost of arrays. The scale is above 0."""
    from scipy.special import ndtr, ndtri

    below, up_to = ndtr((low - loc) / scale), ndtr((high - loc) / scale)
    level = below + (up_to - below) * u
    if _is_resolved(below, up_to, level, _DOUBLE):
        return np.float64(min(max(loc + scale * ndtri(level), low), high))
    return truncated_normal(u, loc, scale, low, high)


def truncated_normal(u: Any, loc: Any, scale: Any, low: Any, high: Any) -> Any:
    from scipy.special import ndtr, ndtri

    with np.errstate(all="ignore"):
        deviation = np.maximum(scale, 0.0)
        below, up_to = ndtr((low - loc) / deviation), ndtr((high - loc) / deviation)
        level = below + (up_to - below) * u
        floats = np.finfo(np.float32) if np.float32 in (below.dtype, up_to.dtype) else _DOUBLE
        is_hard = ~_is_resolved(below, up_to, level, floats) | (deviation == 0)
        values = loc + deviation * ndtri(level)
        return np.clip(_mended(values, is_hard, _truncated_tail, u, loc, scale, low, high), low, high)


def _is_resolved(below: Any, up_to: Any, level: Any, floats: Any) -> Any:
    """Whether floats tell enough probabilities apart between `below` and `up_to`."""
    step = floats.epsneg * up_to + floats.tiny
    return (up_to - below > _FEWEST_STEPS * step) & (level > 0) & (level < 1)


def _truncated_tail(u: Any, loc: Any, scale: Any, low: Any, high: Any) -> Any:
    """Work in logarithms, from the bound nearer to `loc`. The caller clips to the bounds."""
    from scipy.special import log_ndtr, ndtri_exp

    is_left = high - loc < loc - low
    sign, near, far = np.where(is_left, [-np.ones_like(u), high, low], [np.ones_like(u), low, high])
    u = np.maximum(u, _STEP)
    u = np.where(is_left, 1 - u, u)
    start, end, width = sign * (near - loc) / scale, sign * (far - loc) / scale, (high - low) / scale

    log_beyond = np.logaddexp(np.log1p(-u) + log_ndtr(-start), np.log(u) + log_ndtr(-end))
    normal = loc - sign * scale * ndtri_exp(log_beyond)

    decay = start * width
    exponential = -np.log1p(u * np.expm1(-decay)) * (scale / start)
    offset = np.where(abs(decay) < _STEP, u * (high - low), exponential)

    values = np.where((start > _FAR) | (width < _NARROW), near + sign * offset, normal)
    return np.where((scale == 0) | (low == high) | (start == np.inf), loc, values)


def gamma(u: Any, shape: Any) -> Any:
    from scipy.special import gammaincinv

    return _mended(gammaincinv(shape, u), np.less(shape, np.float64(_LEAST_SHAPE)), np.zeros_like, u)


def beta(u: Any, a: Any, b: Any) -> Any:
    from scipy.special import betaincinv

    least, most = np.minimum(a, b, dtype=float), np.maximum(a, b, dtype=float)
    is_sure = (least >= SURE_BETA_LOW) & (most <= SURE_BETA_HIGH)
    if is_sure.all():
        return betaincinv(a, b, u)
    is_two_points, is_normal = least < _LEAST_SHAPE, least > _MOST_BETA_SHAPE
    values = _mended(np.zeros_like(u), is_sure, betaincinv, a, b, u)
    values = _mended(values, is_two_points, _beta_ends, u, a, b)
    values = _mended(values, is_normal, _beta_normal, u, a, b)
    return _mended(values, ~(is_sure | is_two_points | is_normal), _beta_checked, u, a, b)


def _beta_ends(u: Any, a: Any, b: Any) -> Any:
    return u >= b / (a + b)


def _beta_normal(u: Any, a: Any, b: Any) -> Any:
    half_total = a / 2 + b / 2
    mean, rest = a / 2 / half_total, b / 2 / half_total
    return mean + np.sqrt(mean * rest / 2) / np.sqrt(half_total) * _standard_normal(u)


def _beta_checked(u: Any, a: Any, b: Any) -> Any:
    """scipy's inverse misses for some shapes, such as (1000, 1e9), where its distribution function holds."""
    from scipy.special import betainc, betaincinv

    values = betaincinv(a, b, u)
    slack = np.maximum(8 * _STEP * values, _DOUBLE.tiny)
    below, above = betainc(a, b, np.maximum(values - slack, 0)), betainc(a, b, np.minimum(values + slack, 1))
    is_right = (below - _TOLERANCE <= u) & (u <= above + _TOLERANCE)
    return _mended(values, ~is_right, _beta_bisected, u, a, b)


def _beta_bisected(u: Any, a: Any, b: Any) -> Any:
    """Positive floats are in the order of their bits, so halving those finds the quantile at any size."""
    from scipy.special import betainc, gammainc

    low, high = np.zeros(u.shape, np.int64), np.ones(u.shape).view(np.int64)
    while (high - low > 1).any():
        middle = low + (high - low) // 2
        x = middle.view(float)
        # Beside a far larger `b`, a beta is a gamma divided by it.
        level = np.where(a / b < _STEP**2, gammainc(a, b * x), betainc(a, b, x))
        level = np.where(b / a < _STEP**2, 1 - gammainc(b, a * (1 - x)), level)
        low, high = np.where(level < u, [middle, high], [low, middle])
    return high.view(float)


def poisson(u: Any, lam: Any) -> Any:
    from scipy.stats import poisson

    is_huge = np.greater(lam, _MOST_POISSON_MEAN)
    counts = poisson.ppf(np.maximum(u, _STEP / 2), np.where(is_huge, 0, lam)).astype(np.int64)
    return _mended(counts, is_huge, lambda u, lam: _normal_count(u, lam, lam, 1.0), u, lam)


def binomial(u: Any, n: Any, p: Any) -> Any:
    from scipy.stats import binom

    is_extreme = np.greater(n, _MOST_TRIALS) | (p < _LEAST_CHANCE)
    counts = binom.ppf(np.maximum(u, _STEP / 2), np.where(is_extreme, 0, n), p).astype(np.int64)
    if not is_extreme.any():
        return counts
    # Count the rarer outcome: floats cannot hold a number close to a huge `n`.
    is_common = np.greater(p, 0.5)
    level, chance = np.where(is_common, 1 - _STEP - u, u), np.where(is_common, 1 - p, p)
    rarer = _mended(np.zeros_like(counts), is_extreme, _rarer_outcomes, level, n, chance)
    return np.where(is_extreme, np.where(is_common, n - rarer, rarer), counts)[()]


def _rarer_outcomes(u: Any, n: Any, p: Any) -> Any:
    mean, variance = n * p, n * p * (1 - p)
    is_normal = variance > _NORMAL_VARIANCE
    few = poisson(u, np.where(is_normal, 0, mean))
    return np.where(is_normal, _normal_count(u, mean, variance, 1 - 2 * p), few)


def _normal_count(u: Any, mean: Any, variance: Any, lean: Any) -> Any:
    """The Cornish-Fisher expansion, to its second term. `lean` is the third cumulant over the variance."""
    z, whole = _standard_normal(u), np.floor(mean)
    excess = mean - whole + np.sqrt(variance) * z + lean * (z**2 - 1) / 6
    return whole.astype(np.int64) + np.rint(excess).astype(np.int64)


def _standard_normal(u: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(np.maximum(u, _STEP / 2))


def _mended(values: Any, where: Any, formula: Callable[..., Any], *arguments: Any) -> Any:
    """Return `values`, with `formula(*arguments)` in the places `where`. It is worked out for those alone."""
    if not where.any():
        return values
    values = np.array(values)
    where = np.broadcast_to(where, values.shape)
    values[where] = formula(*(np.broadcast_to(each, values.shape)[where].astype(float) for each in arguments))
    return values[()]
