"""The queue as Lindley's recursion, compiled."""

import numpy as np
from numpy.typing import NDArray

import waterflow as wf
from waterflow_queue.inputs import Totals


@wf.jit
def serve(
    gaps: NDArray[np.float64], quantiles: NDArray[np.float64], theta1: float, theta2: float, warmup: int
) -> Totals:
    """Within a busy period, a system time's derivative is the sum of those of the services so far."""
    system_time = by_theta1 = by_theta2 = 0.0
    total_time = total_by_theta1 = total_by_theta2 = 0.0
    for customer in range(len(gaps)):
        wait = system_time - gaps[customer]
        # Multiplying by this is quicker than a branch that no processor can predict.
        busy = 1.0 * (wait > 0)
        spread = 2 * quantiles[customer] - 1
        system_time = max(wait, 0.0) + (theta1 + theta2 * spread)
        by_theta1 = busy * by_theta1 + 1
        by_theta2 = busy * by_theta2 + spread
        if customer >= warmup:
            total_time += system_time
            total_by_theta1 += by_theta1
            total_by_theta2 += by_theta2
    return total_time, total_by_theta1, total_by_theta2
