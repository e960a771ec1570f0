"""What both engines take and give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import waterflow as wf

# Over the measured customers: the sum of system times, and its derivatives by theta1 and theta2.
Totals = tuple[float, float, float]


class Customers(NamedTuple):
    """For each customer, the time since the one before and the quantile of its service time."""

    gaps: NDArray[np.float64]
    quantiles: NDArray[np.float64]


def sample_customers(streams: wf.Streams, arrival_rate: float, count: int) -> Customers:
    return Customers(
        streams["arrivals"].exponential(1 / arrival_rate, count), streams["service"].random(count)
    )
