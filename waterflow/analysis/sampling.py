"""Where a plan falls among candidates drawn at random: the SIMOPT testbed's check of a search."""

from typing import Any

import numpy as np

from waterflow.analysis.estimates import Floats
from waterflow.analysis.skew import share_limits

LEAST_CANDIDATES = 20
_BINS = 40
# Both distributions start at an origin. Where zero will not do, it is this share of the range below it.
_ORIGIN_MARGIN = 0.05


def place_among(losses: Floats, plan: float, confidence: float) -> dict[str, Any]:
    """Return, as plain data, the histogram of `losses`, the fits to it and where the loss `plan` falls.

    With `confidence`, the share of all candidates that are as good as the plan is `at_most` so much. A fit's
    `probability` is that share by extrapolation, and its `distance` is Kolmogorov and Smirnov's. Losses that
    hardly vary have no fits.
    """
    least, most = min(float(losses.min()), plan), float(losses.max())
    varied = np.ptp(losses) > 1e-6 * np.abs(losses).max()
    origin = 0.0 if least > 0 else least - _ORIGIN_MARGIN * (most - least)
    counts, edges = np.histogram(losses, _BINS) if varied else ((), ())
    as_good = int((losses <= plan).sum())
    return {
        "candidates": len(losses),
        "as_good": as_good,
        "at_most": share_limits(as_good, len(losses), 2 * (1 - confidence))[1],
        "plan_loss": plan,
        "best_loss": float(losses.min()),
        "counts": [int(count) for count in counts],
        "edges": [float(edge) for edge in edges],
        "fits": {name: _fit(name, losses, origin, plan) for name in ("gamma", "lognormal") if varied},
    }


def fitted(name: str, shape: float, origin: float, scale: float) -> Any:
    """Return one of the fits as a scipy distribution."""
    return _family(name)(shape, origin, scale)


def _fit(name: str, losses: Floats, origin: float, plan: float) -> dict[str, float]:
    from scipy.stats import kstest

    shape, _, scale = _family(name).fit(losses, floc=origin)
    distribution = fitted(name, shape, origin, scale)
    return {
        "shape": float(shape),
        "origin": origin,
        "scale": float(scale),
        "probability": float(distribution.cdf(plan)),
        "distance": float(kstest(losses, distribution.cdf).statistic),
    }


def _family(name: str) -> Any:
    from scipy.stats import gamma, lognorm

    return gamma if name == "gamma" else lognorm
