"""A search as stochastic approximation sees it: a loss over the coordinates that can move."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import waterflow as wf
from waterflow_spsa.multipliers import Multipliers

Vector = NDArray[np.float64]
RandomNumbers = Literal["fresh", "fixed", "independent"]


class Blocked(Exception):
    """A point failed, so this iteration has no gradient. `clear` are the points that did not."""

    def __init__(self, clear: list[Vector]) -> None:
        self.clear = clear


class Terrain:
    """Points are in the unit cube, less the coordinates of fixed variables.

    `spans` is each coordinate's length in its variable's unit, as at the start. `finest` is the least
    half-width at which two points differ, as in Wang and Spall's discrete SPSA: half a bin, or zero for a
    real. `estimates` are those of the last `evaluate`, and `batch` what it cost.
    """

    def __init__(self, search: wf.Search, random_numbers: RandomNumbers, replications: int) -> None:
        self.search, self._cube = search, search.cube
        self.random_numbers, self.replications = random_numbers, replications
        self._whole = self._cube.encode(search.start)
        self.free = np.flatnonzero((self._cube.spans > 0) & (self._cube.resolution < 1))
        self.dimension = len(self.free)
        self.start: Vector = self._whole[self.free]
        self.spans: Vector = self._cube.spans_at(self._whole)[self.free]
        half_bins = self._cube.resolution[self.free] / 2
        self.low, self.high = half_bins, 1 - half_bins
        self.finest: Vector = half_bins * (1 + 1e-6)
        numbers = [(n, v) for n, v in search.space.items() if isinstance(v, wf.Real | wf.Integer)]
        self._logs = {self._cube.slices[n].start: v for n, v in numbers if v.log and v.low < v.high}
        self.batch, self.multipliers = 0, Multipliers(search.constraints)
        self.estimates: list[wf.Estimate] = []
        self.decode = self._cube.decode if self.dimension == len(self._whole) else self._decode_free

    @cached_property
    def zeros(self) -> Vector:
        """Where each variable's own zero lies. A choice or a permutation has its zero at the cube's."""
        zeros = np.zeros(len(self._whole))
        for name, variable in self.search.space.items():
            if isinstance(variable, wf.Real | wf.Integer) and variable.low < variable.high:
                place = self._cube.slices[name]
                zeros[place] = self._cube.resolution[place] / 2 - variable.low / self._cube.spans[place]
        return zeros[self.free]

    def magnitudes(self, point: Vector) -> Vector:
        """Return the size of each value, as a length in the cube. On a log scale it never changes."""
        sizes = np.abs(point - self.zeros)
        for place, variable in self._logs.items():
            sizes[self.free == place] = 1 / variable.scale.slope(1.0)
        return sizes

    def spans_at(self, point: Vector) -> Vector:
        return self._cube.spans_at(self._in_cube(point))[self.free] if self._logs else self.spans

    def finest_at(self, point: Vector) -> Vector:
        """A log variable's bins are wider than `finest` at its lower values."""
        if not self._logs:
            return self.finest
        return self._cube.resolution_at(self._in_cube(point))[self.free] / 2 * (1 + 1e-6)

    def evaluate(self, points: Sequence[Vector]) -> list[wf.Estimate]:
        """Simulate `points` as one batch, or raise `Blocked`."""
        search, count = self.search, self.replications
        if self.random_numbers == "independent":
            estimates = search.evaluate_each([(self.decode(point), search.fresh(count)) for point in points])
        else:
            estimates = self.compare(points, count)
        for estimate in estimates:
            if estimate.failed:
                raise Blocked([point for point, e in zip(points, estimates, strict=True) if not e.failed])
        self.estimates, self.batch = estimates, len(points) * count
        return estimates

    def losses(self, points: Sequence[Vector]) -> list[float]:
        """As `evaluate`, and return what is to be descended at each point."""
        return self.multipliers.losses(self.evaluate(points))

    def compare(self, points: Sequence[Vector], count: int) -> list[wf.Estimate]:
        """Simulate `points` on common replications: `count` fresh ones, or else the fixed sample."""
        numbers = range(self.replications) if self.random_numbers == "fixed" else self.search.fresh(count)
        return self.search.evaluate(map(self.decode, points), numbers)

    def clip(self, point: Vector) -> Vector:
        return np.minimum(np.maximum(point, self.low), self.high)

    def project(self, point: Vector) -> tuple[Vector, wf.Candidate]:
        """Return the nearest point that the bounds and the simulator's repair allow, and its candidate."""
        point = self.clip(point)
        x = self.decode(point)
        repaired = self.search.repair(x)
        if repaired != x:
            # Discrete coordinates keep their place in the bin, which holds the progress of small steps.
            point = np.where(self.finest > 0, point, self._cube.encode(repaired)[self.free])
        return point, repaired

    def _decode_free(self, point: Vector) -> wf.Candidate:
        return self._cube.decode(self._in_cube(point))

    def _in_cube(self, point: Vector) -> Vector:
        self._whole[self.free] = point
        return self._whole
