"""Any space as the box of numbers that SimOpt's solvers search."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

import waterflow as wf
from waterflow_simopt.variables import OpenEnded


class Box:
    """Numbers keep their own bounds and units, since the solvers' step sizes are not relative.

    A choice is its option's index and a permutation has one sorting key per item. Whole numbers are
    rounded. Fixed variables are left out: the solvers divide by a coordinate's range.

    A `log` variable is its logarithm, and any other with a `step` is its number of steps.
    """

    def __init__(self, space: wf.Space, start: wf.Candidate) -> None:
        self._start = start
        self._free = {name: variable for name, variable in space.items() if variable.size != 1}
        coordinates = [each for name, v in self._free.items() for each in _coordinates(v, start[name])]
        self.lower, self.upper, self.start, self.whole = (
            tuple(coordinate[part] for coordinate in coordinates) for part in range(4)
        )
        self.dimension = len(coordinates)
        self.continuous = all(variable.size is None for variable in self._free.values())
        self.places = [place for place, name in enumerate(space) if name in self._free]

    def shown_bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return the lower and upper bounds for a solver: infinite where a SimOpt problem's own are."""
        lower, upper = list(self.lower), list(self.upper)
        for place, variable in enumerate(self._free.values()):
            if isinstance(variable, OpenEnded):
                lower[place] = -math.inf if variable.is_open_below else lower[place]
                upper[place] = math.inf if variable.is_open_above else upper[place]
        return tuple(lower), tuple(upper)

    def encode(self, x: wf.Candidate) -> tuple[float, ...]:
        """Return a point that decodes to `x`."""
        return tuple(each[2] for name, v in self._free.items() for each in _coordinates(v, x[name]))

    def decode(self, point: ArrayLike) -> wf.Candidate:
        """Return the candidate at `point`, which is first moved onto the box."""
        numbers: NDArray[np.float64] = np.clip(np.ravel(point), self.lower, self.upper)
        if np.isnan(numbers).any():
            raise FloatingPointError("it proposed a point that is not a number")
        x, values = dict(self._start), iter(numbers.tolist())
        for name, variable in self._free.items():
            if isinstance(variable, wf.Permutation):
                keys = {item: next(values) for item in variable.items}
                x[name] = tuple(sorted(keys, key=keys.__getitem__))
            elif isinstance(variable, wf.Choice):
                x[name] = variable.options[round(next(values))]
            elif variable.log:
                x[name] = variable.scale.nearest(float(np.exp(next(values))))
            elif variable.step:
                x[name] = variable.scale.nearest(variable.low + round(next(values)) * variable.step)
            else:
                x[name] = next(values) if isinstance(variable, wf.Real) else round(next(values))
        return x

    def slopes(self, x: wf.Candidate) -> list[float]:
        """Return how fast each real changes with its coordinate at `x`: a gradient's factors."""
        return [x[name] if isinstance(v, wf.Real) and v.log else 1.0 for name, v in self._free.items()]


def _coordinates(variable: wf.Variable, start: object) -> Sequence[tuple[float, float, float, bool]]:
    """Return each coordinate's lower bound, upper bound, start and whether it is whole."""
    if isinstance(variable, wf.Permutation):
        order = variable.check(start)
        return [(0, len(order), order.index(item) + 0.5, False) for item in variable.items]
    if isinstance(variable, wf.Choice):
        return [(0, variable.size - 1, variable.options.index(start), True)]
    if variable.log:
        low, high, first = np.log([variable.low, variable.high, variable.check(start)]).tolist()
        return [(low, high, first, False)]
    if variable.step and (grid := variable.scale.grid):
        return [(0, grid.size - 1, grid.index(variable.check(start)), True)]
    return [(variable.low, variable.high, variable.check(start), isinstance(variable, wf.Integer))]
