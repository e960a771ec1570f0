"""The loop of stochastic approximation, and the settings that its methods share."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Literal

import numpy as np

import waterflow as wf
from waterflow_spsa.gains import Classic, Tuned
from waterflow_spsa.terrain import Blocked, RandomNumbers, Terrain, Vector

Estimator = Callable[[Terrain, Vector, Vector], Vector]

# A, alpha and gamma. Spall advises an A of a tenth of the iterations.
_PRESETS: dict[str, tuple[float | None, float, float]] = {
    "spall": (None, 0.602, 0.101),
    "hill-fu": (0, 1.0, 0.25),
    "ting-schonfeld": (10, 0.602, 0.101),
    "wang-koutsopoulos": (None, 0.602, 0.101),
}


class Approximation(wf.Optimizer):
    """Step against an estimate of the gradient, and project onto the space."""

    a: float | None = wf.setting(
        None,
        "Step k is a / (A + k)^alpha × gradient, in the variables' units. By default steps tune themselves.",
        gt=0,
    )
    gains: Literal["spall", "hill-fu", "ting-schonfeld", "wang-koutsopoulos"] = wf.setting(
        "spall", "Whose A, alpha, gamma and kind of perturbation to use where they are not given."
    )
    A: float | None = wf.setting(
        None, "Delays the decay of steps. Spall's is a tenth of the iterations.", ge=0
    )
    alpha: float | None = wf.setting(None, "Decay of steps: 0.602, or 1 for Hill and Fu.", ge=0, le=1)
    replications: int = wf.setting(1, "Replications at each point measured.", ge=1, le=10**7)
    random_numbers: RandomNumbers = wf.setting(
        "fresh",
        "Common to an iteration's points and new each time (fresh), the same throughout (fixed), "
        "or not common.",
    )
    gradient_averaging: int = wf.setting(1, "Estimates averaged for each step.", ge=1, le=10**6)
    max_step: float | None = wf.setting(None, "The longest step, as a share of a variable's range.", gt=0)
    iterations: int | None = wf.setting(None, "Stop after this many, if the budget lasts.", ge=1)
    tolerance: float | None = wf.setting(
        None, "Stop when no variable has moved by this share of its range in `patience` iterations.", gt=0
    )
    loss_tolerance: float | None = wf.setting(
        None, "Stop when the measured loss has stayed within this for `patience` iterations.", gt=0
    )
    patience: int = wf.setting(20, "Iterations over which the two tolerances are judged.", ge=1, le=10**6)

    @abstractmethod
    def estimator(self, terrain: Terrain) -> tuple[Estimator, int, float]:
        """Return the estimator, the points that it measures, and how many times too long its estimate is."""

    def widths(self, terrain: Terrain, point: Vector, k: int, gains: Classic | Tuned) -> Vector:
        """Return each coordinate's half-width of a difference."""
        return terrain.finest

    def probes(self) -> bool:
        """Return whether the width of differences is to be found by a few replications."""
        return False

    def optimize(self, search: wf.Search) -> None:
        # For a goal about a tail, a point's replications are one block, and so are those of a duel.
        blocks = wf.in_blocks(search, self.replications if "replications" in self.model_fields_set else None)
        terrain = Terrain(blocks, self.random_numbers, self.replications if blocks is search else 1)
        if not terrain.dimension:
            return
        estimate, points, spread = self.estimator(terrain)
        cost = points * terrain.replications * self.gradient_averaging
        gains = self._gains(terrain, cost, spread)
        point = safe = terrain.start
        recent: deque[tuple[Vector, float]] = deque(maxlen=self.patience + 1)
        for k in range(1, (self.iterations or 2**62) + 1):
            widths = self.widths(terrain, point, k, gains)
            try:
                gradient = estimate(terrain, point, widths)
                for count in range(2, self.gradient_averaging + 1):
                    gradient += (estimate(terrain, point, widths) - gradient) / count
            except Blocked as blocked:
                point = _retreat(terrain, point, safe, blocked)
                continue
            safe, step = point, gains.step(k, gradient)
            if self.max_step and (longest := np.abs(step).max()) > self.max_step:
                step = step * (self.max_step / longest)
            moved, x = terrain.project(point - step)
            point, advised = gains.review(k, moved)
            if advised is not None:
                search.recommend(x if advised is moved else terrain.decode(advised))
            if self.tolerance or self.loss_tolerance:
                recent.append((point, float(np.mean([each.loss for each in terrain.estimates]))))
                if len(recent) > self.patience and self._settled(recent):
                    search.note("Stopped early: the iterates met the tolerance.")
                    return

    def preset(self) -> tuple[float | None, float, float]:
        return _PRESETS[self.gains]

    def _gains(self, terrain: Terrain, cost: int, spread: float) -> Classic | Tuned:
        iterations = min(self.iterations or 2**62, terrain.search.budget // cost)
        if self.a is None:
            return Tuned(terrain, iterations, cost, spread, self.probes())
        offset, alpha, _ = self.preset()
        offset = self.A if self.A is not None else iterations / 10 if offset is None else offset
        return Classic(terrain, self.a, offset, alpha if self.alpha is None else self.alpha)

    def _settled(self, recent: deque[tuple[Vector, float]]) -> bool:
        points, losses = zip(*recent, strict=True)
        still = np.ptp(points, axis=0).max() < (self.tolerance or 0)
        return bool(still or np.ptp(losses) < (self.loss_tolerance or 0))


class Differencing(Approximation):
    """Stochastic approximation that measures its gradient."""

    c: float | None = wf.setting(
        None,
        "Difference k has the half-width c / k^gamma, in the variables' units. By default it is tuned.",
        gt=0,
    )
    gamma: float | None = wf.setting(
        None, "Decay of the half-width: 0.101, or 0.25 for Hill and Fu.", ge=0, le=1
    )
    perturbation: Literal["absolute", "relative"] | None = wf.setting(
        None,
        "If relative, as for Wang and Koutsopoulos, the half-width is multiplied by each variable's value.",
    )

    def probes(self) -> bool:
        return self.c is None

    def widths(self, terrain: Terrain, point: Vector, k: int, gains: Classic | Tuned) -> Vector:
        gamma = self.preset()[2] if self.gamma is None else self.gamma
        width = gains.width(k, gamma) if self.c is None else self.c / k**gamma
        if self.perturbation == "relative" or (not self.perturbation and self.gains == "wang-koutsopoulos"):
            # A variable at zero would otherwise never move again.
            return np.maximum(width * np.maximum(terrain.magnitudes(point), 0.01), terrain.finest_at(point))
        return np.maximum(width if self.c is None else width / terrain.spans, terrain.finest_at(point))


def _retreat(terrain: Terrain, point: Vector, safe: Vector, blocked: Blocked) -> Vector:
    """Move to a point that worked, or halfway back; anywhere, if none has worked yet."""
    if blocked.clear:
        return blocked.clear[0]
    return (point + safe) / 2 if terrain.estimates else terrain.clip(terrain.search.rng.random(len(point)))
