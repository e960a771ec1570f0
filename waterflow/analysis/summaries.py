"""Intervals for outputs as JSON has them. An array's are lists, with a figure for each element."""

from collections.abc import Callable
from typing import Any

import numpy as np

from waterflow.analysis.estimates import Floats, difference, interval, named
from waterflow.problem.outputs import stacked


def summary(values: Floats, confidence: float) -> dict[str, Any]:
    """Return the `mean` and `half_width` of an output that has a row for each replication."""
    return _by_element(lambda column: interval(column, confidence), 2, values)


def change(first: Floats, second: Floats, confidence: float, paired: bool) -> dict[str, Any]:
    """Return the same for `first` minus `second`, and the `p_value`."""
    both = stacked([first, second])
    return _by_element(lambda a, b: difference(a, b, confidence, paired), 3, *both)


def _by_element(figures_of: Callable[..., tuple[float, ...]], count: int, *tables: Floats) -> dict[str, Any]:
    shape = tables[0].shape[1:]
    figures = np.empty((count, *shape))
    for index in np.ndindex(shape):
        figures[:, *index] = figures_of(*(table[:, *index] for table in tables))
    return named(tuple(figures.tolist()))
