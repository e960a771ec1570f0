"""The iterations of one Gauss-Newton run, in the unit cube."""

import math

import numpy as np
from scipy.optimize import lsq_linear

import waterflow as wf
from waterflow_residual.jacobian import Floats, Jacobian

_MOST_PAIRS = 20_000


class Descent:
    def __init__(self, search: wf.Search, perturbation: float, radius: float, pairs: int | None) -> None:
        self._search, self._cube, self._radius, self._perturbation = search, search.cube, radius, perturbation
        self._point = self._cube.encode(search.start)
        self._pattern = None
        if search.residual_pattern is not None:
            widths = [place.stop - place.start for place in self._cube.slices.values()]
            self._pattern = np.repeat(search.residual_pattern, widths, axis=1)
        widest = self._cube.dimension if self._pattern is None else int(self._pattern.sum(axis=1).max())
        self._pairs = pairs or max(min(round(1.2 * widest) + 3, search.budget // 14), 1)
        self._jacobian: Jacobian | None = None
        self._seen = 0.0

    def run(self) -> None:
        search = self._search
        while search.remaining >= 4:
            # A batch that leaves too little for another is the last: a step on scraps would do harm.
            last = search.remaining < 5 * self._pairs
            pairs = int(search.remaining / 2.3) if last else self._pairs
            if measured := self._measure(pairs):
                self._advance(*measured, max(min(pairs // 7, search.remaining // 2), 1))
                if last:
                    return
            else:
                self._point = self._cube.encode(search.space.sample(search.rng))

    def _measure(self, pairs: int) -> tuple[Floats, Floats, float] | None:
        """Return the Jacobian, the residuals at the point and their squared error; None if all failed."""
        search, cube = self._search, self._cube
        width = np.maximum(
            min(self._perturbation, max(self._radius, 1e-5)), 0.501 * cube.resolution_at(self._point)
        )
        # Near a bound a pair stays centred on the point, as far as a tenth of its width allows.
        room = np.where(cube.resolution > 0, width, np.minimum(self._point, 1 - self._point))
        shifts = search.rng.choice([-1.0, 1.0], (pairs, cube.dimension)) * np.clip(room, width / 10, width)
        points = np.clip(np.stack([self._point + shifts, self._point - shifts], axis=1), 0, 1)
        numbers = search.fresh(pairs)
        estimates = search.evaluate_each(
            [(cube.decode(p), [n]) for n, two in zip(numbers, points, strict=True) for p in two]
        )
        sound = [i for i in range(pairs) if not (estimates[2 * i].failed or estimates[2 * i + 1].failed)]
        if not sound:
            return None
        plus, minus = (np.array([estimates[2 * i + side].residuals for i in sound]) for side in (0, 1))
        if self._jacobian is None:
            everything = np.ones((plus.shape[1], cube.dimension), bool)
            self._jacobian = Jacobian(everything if self._pattern is None else self._pattern)
        self._jacobian.add(points[sound, 0] - points[sound, 1], plus - minus)
        self._seen += len(sound)
        jacobian, levels = self._jacobian.matrix(self._seen), (plus + minus) / 2
        level = levels.mean(axis=0) - jacobian @ (points[sound].mean(axis=(0, 1)) - self._point)
        return jacobian, level, float(levels.var(axis=0).sum()) / len(sound)

    def _advance(self, jacobian: Floats, level: Floats, noise: float, replications: int) -> None:
        search, cube, point = self._search, self._cube, self._point
        radius = np.maximum(self._radius, cube.resolution_at(point))
        # Levenberg's damping keeps the step out of directions that the residuals hardly see.
        damping = math.sqrt(1e-3 * (level @ level) + noise) / (self._radius * math.sqrt(len(point))) + 1e-12
        system = (
            np.vstack([jacobian, damping * np.eye(len(point))]),
            np.concatenate([-level, np.zeros(len(point))]),
        )
        step = lsq_linear(*system, (np.maximum(-radius, -point), np.minimum(radius, 1 - point)), "bvls").x
        promised = level @ level - np.sum((level + jacobian @ step) ** 2)
        new, old = search.evaluate(
            [cube.decode(point + step), cube.decode(point)], search.fresh(replications)
        )
        # The well-measured level plus a change under common random numbers is far less noisy than `new`.
        gained = -math.inf if new.failed else math.inf
        if not (new.failed or old.failed):
            gained = float(level @ level - np.sum((level + new.residuals - old.residuals) ** 2))
        if gained > 0:
            self._point = np.clip(point + step, 0, 1)
            search.recommend(new.x)
            fading = 1 / (1 + (np.sqrt(np.mean(step**2)) / 0.05) ** 2) if noise > 1e-3 * promised else 1e-3
            assert self._jacobian is not None
            self._jacobian.fade(fading)
            self._seen *= fading
        if gained > 0.6 * promised:
            self._radius = min(1.5 * self._radius, 0.5)
        elif gained < 0.1 * promised:
            self._radius = max(self._radius / 2, 1e-9)
        if gained < 4 * noise:
            self._pairs = min(math.ceil(1.7 * self._pairs), _MOST_PAIRS)
