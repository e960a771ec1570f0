"""How much wider an interval must be for a lopsided sample, such as one with rare large losses.

Student's interval is then too short on the side of the long tail: the samples with too few large values have
too small a spread as well. A sample of n values with skewness g is as lopsided as a count of n / g² events,
and gets the exact limit of such a count, by Garwood's "Fiducial limits for the Poisson distribution" (1936).
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, gammainccinv, ndtri

# One normal sample in a hundred is this many standard errors from symmetric.
_CLEARLY = 2.6
# With this many events Student's interval is good.
_AMPLE_EVENTS = 200


def lean(values: NDArray[np.float64]) -> float:
    """Return the skewness of the mean of `values`, or zero if it is slight or may be chance."""
    count, deviations = len(values), values - values.mean()
    if count < 4 or not (largest := float(np.abs(deviations).max())) > 0:
        return 0.0
    scaled = deviations / largest
    squares = scaled * scaled
    skewness = float((squares * scaled).mean() / squares.mean() ** 1.5)
    is_clear = abs(skewness) > _CLEARLY * math.sqrt(6 * (count - 2) / ((count + 1) * (count + 3)))
    return skewness / math.sqrt(count) if is_clear and count < _AMPLE_EVENTS * skewness**2 else 0.0


def widening(skew: float, level: float) -> float:
    """Return the standard errors to add to the long side of an interval that misses with chance `level`."""
    if abs(skew) < 1e-3:
        return 0.0
    events = 1 / skew**2
    return float((gammainccinv(events + 1, level / 2) - events) / math.sqrt(events) + ndtri(level / 2))


def share_limits(hits: float, count: float, level: float) -> tuple[float, float]:
    """Return Clopper and Pearson's interval for a share."""
    low = float(betaincinv(hits, count - hits + 1, level / 2)) if hits > 0 else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - level / 2)) if hits < count else 1.0
    return low, high
