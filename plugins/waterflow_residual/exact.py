"""Least squares for a model with no noise: small differences, one replication each, and restarts."""

import math

import numpy as np
from scipy.optimize import least_squares

import waterflow as wf
from waterflow_residual.jacobian import Floats

# Shares of a range. A program prints few digits, so a difference that changes nothing is widened.
_DIFFERENCES = (1e-3, 1e-2, 1e-1)
_TOLERANCE = 1e-6
_MOST_STEPS = 40
_MOST_STARTS = 1000
# It stops once this many starts have ended within `_SAME_SHARE` of the best loss.
_AGREEING = 3
_SAME_SHARE = 0.01
# scipy sizes its first step by the start's distance from the origin, so the cube is moved away from there.
_OFFSET = 1.0


class ExactDescent:
    def __init__(self, search: wf.Search) -> None:
        self._search, self._cube, self._best = search, search.cube, math.inf

    def run(self) -> None:
        search, ends = self._search, list[float]()
        start: wf.Candidate = search.start
        for _ in range(_MOST_STARTS):
            ends.append(self._descend(self._cube.encode(start)))
            agreeing = sum(math.isclose(end, min(ends), rel_tol=_SAME_SHARE) for end in ends)
            if not search.remaining or (agreeing >= _AGREEING and math.isfinite(min(ends))):
                return
            start = search.space.sample(search.rng)

    def _descend(self, point: Floats) -> float:
        """Return the sum of squares at the local optimum that `point` leads to."""
        # scipy would move a start that is on a bound, and `first` would then be of another point.
        point = np.clip(point, 1e-9, 1 - 1e-9)
        [first] = self._residuals([point])
        if first is None:
            return math.inf
        # scipy's test of the gradient is absolute, and must not depend on the residuals' unit.
        scale = float(np.linalg.norm(first)) or 1.0

        def residuals(shifted: Floats) -> Floats:
            [found] = self._residuals([shifted - _OFFSET])
            return np.full(len(first), math.inf) if found is None else found / scale

        result = least_squares(
            residuals,
            point + _OFFSET,
            lambda shifted: self._jacobian(shifted - _OFFSET) / scale,
            bounds=(_OFFSET, _OFFSET + 1),
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=_TOLERANCE**2,
            max_nfev=_MOST_STEPS,
        )
        return float(2 * result.cost * scale**2)

    def _jacobian(self, point: Floats) -> Floats:
        [level] = self._residuals([point])
        assert level is not None
        jacobian = np.zeros((len(level), len(point)))
        for difference in _DIFFERENCES:
            unknown = np.flatnonzero(~jacobian.any(axis=0))
            widths = np.maximum(difference, self._cube.resolution)
            widths = np.where(point + widths > 1, -widths, widths)
            moved = self._residuals(list(point + np.diag(widths)[unknown]))
            for axis, residuals in zip(unknown, moved, strict=True):
                if residuals is not None:
                    jacobian[:, axis] = (residuals - level) / widths[axis]
        return jacobian

    def _residuals(self, points: list[Floats]) -> list[Floats | None]:
        """Return None where the model fails. The best point met so far is always the one recommended."""
        if not points:
            return []
        estimates = self._search.evaluate([self._cube.decode(np.clip(p, 0, 1)) for p in points], range(1))
        for estimate in estimates:
            if not estimate.failed and estimate.loss < self._best:
                self._best = estimate.loss
                self._search.recommend(estimate.x)
        return [None if estimate.failed else estimate.residuals for estimate in estimates]
