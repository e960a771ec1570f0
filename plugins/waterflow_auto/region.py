"""A trust region over the numeric variables, with a radius for each.

A stage models the loss from a star on fresh common replications, and tries the model's step at several
lengths on others. The replications grow when a stage's gain cannot be told from noise, as in ASTRO-DF.
"""

import math

import numpy as np
from scipy.optimize import minimize

import waterflow as wf
from waterflow_auto.racing import Floats, forgive, lead
from waterflow_auto.settling import Limits
from waterflow_auto.star import Model, Star, shrunk

_REACH = 1.5
_WIDEST = 0.3
_MOST_STAGES = 40
_TRIALS = 6
_ALWAYS_PAIRED = 4


class Region:
    def __init__(self, search: wf.Search, noisy: bool) -> None:
        self._search, self._cube, self.noisy = search, search.cube, noisy
        numeric = [
            n for n, v in search.space.items() if isinstance(v, wf.Real | wf.Integer) and v.low < v.high
        ]
        self._places = np.array([self._cube.slices[name].start for name in numeric], dtype=int)
        self._resolution = self._cube.resolution[self._places]
        self.dimension = len(numeric)
        affordable = self.dimension <= 30 and search.budget >= (25 if noisy else 6) * Star.size(
            self.dimension, True
        )
        self._paired = self.dimension <= _ALWAYS_PAIRED or affordable
        self.radii = np.maximum(np.full(len(numeric), 0.12), self._resolution)
        self._replications = max(search.budget / (_MOST_STAGES * self.cost), 1.0) if noisy else 1.0
        self._uncertain = noisy and any(constraint.of is None for constraint in search.constraints)
        if self._uncertain:
            self._replications = max(self._replications, min(3, search.budget / (8 * self.cost)))
        self._earlier: Floats | None = None
        self.limits: Limits | None = None
        self._whole = self._cube.encode(search.start)

    @property
    def cost(self) -> int:
        """The replications of the smallest stage."""
        return self._star_size + _TRIALS

    @property
    def _star_size(self) -> int:
        return Star.size(self.dimension, self._paired)

    @property
    def converged(self) -> bool:
        return bool((self.radii <= np.maximum(self._resolution, 1e-7)).all()) and not self.noisy

    def stage(self, x: wf.Candidate, budget: int) -> tuple[wf.Candidate, float]:
        """Return the next incumbent, and its gain if clear or else 0. `budget` is all that is left."""
        search, self._whole = self._search, self._cube.encode(x)
        self._resolution = self._cube.resolution_at(self._whole)[self._places]
        # A log variable's steps are wider at its lower values.
        is_wider = self._resolution > self._cube.resolution[self._places]
        self.radii = np.maximum(self.radii, self._resolution * is_wider)
        centre, count = self._whole[self._places], round(self._replications)
        # A stage that leaves too little for a larger one takes it all.
        if self.noisy and budget < 2.6 * count * self.cost:
            count = max(int(min(0.8 * budget, budget - _TRIALS) / self._star_size), 1)
        star = Star(centre, self.radii, self._resolution, self._paired)
        estimates = search.evaluate(map(self._decode, star.points), search.fresh(count))
        if estimates[0].failed:
            return min(estimates, key=lambda each: each.loss).x, 0.0
        model = star.fit(estimates)
        step = self.radii * self._solve(model, centre, 1.5 * estimates[0].excess_errors)
        if self._uncertain:
            self.limits = Limits.of(model, self._places, self.radii, estimates[0].excess_errors)
        trials = [centre + step, centre + 0.4 * step, centre + 2.2 * step, model.best]
        if self._earlier is not None:
            trials.append(2 * centre + step - self._earlier)
        trials = [centre, *(self._inside(centre, trial) for trial in trials)]
        wanted = max(math.ceil(count * self._star_size / 22), min(count, 3))
        checks = min(wanted, (budget - count * self._star_size) // len(trials))
        chosen, gain = self._choose(trials, checks, estimates[0].feasible)
        self._adapt(model, trials[chosen] - centre, gain > 0, count)
        self._earlier = centre if gain else None
        return search.repair(self._decode(trials[chosen])), gain

    def _choose(self, trials: list[Floats], count: int, feasible: bool) -> tuple[int, float]:
        """The model's step is better measured than these trials, and stands unless they tell against it."""
        estimates = self._search.evaluate(map(self._decode, trials), self._search.fresh(count))
        centre, own = estimates[:2]
        forgive(own)
        if feasible:
            forgive(centre)
        elif not (own.failed or own.penalty):
            return 1, 0.0
        best = min(range(len(trials)), key=lambda place: estimates[place].loss)
        # A few replications cannot show that a bolder trial keeps a noisy constraint.
        bolder = lead(estimates[best], own) > (1.2 if count == 1 else 2.0) and not self._uncertain
        if bolder or own.failed or own.penalty > estimates[best].penalty:
            chosen = best
        else:
            chosen = 1 if lead(centre, own) < 0.9 else 2 if lead(centre, estimates[2]) < 0.9 else 0
        return chosen, centre.loss - estimates[chosen].loss if lead(estimates[chosen], centre) > 1.2 else 0.0

    def _adapt(self, model: Model, move: Floats, clear: bool, count: int) -> None:
        """A radius follows its moves, but grows while noise hides both slope and curvature."""
        curvature, slope = np.diag(model.hessian), np.abs(model.slope)
        seen = np.maximum(
            np.abs(curvature) / (model.curvature_error + 1e-300), slope / (model.slope_error + 1e-300)
        )
        least = np.where(seen < 1.5, 1.4, np.where(seen < 4, 0.9, 0.55))
        if count == 1 and self.noisy:
            least = np.where(seen > 0, 0.75, 1.4)
        if not self.noisy and not clear:
            least = np.full(len(least), 0.3)
        wanted = np.clip(0.8 * np.abs(move), least * self.radii, 2 * self.radii)
        self.radii = np.maximum(np.minimum(wanted, _WIDEST), np.maximum(self._resolution, 1e-7))
        if self.noisy:
            # Pairs are dear, and are given up once the coordinates prove to be nearly separate.
            crossed = np.linalg.norm(model.hessian - np.diag(curvature))
            coupled = bool(crossed > 0.3 * np.linalg.norm(curvature) + np.linalg.norm(model.curvature_error))
            self._paired = self._paired and (coupled or self.dimension <= _ALWAYS_PAIRED)
            hidden = (model.slope_error @ model.slope_error) > 0.25 * (slope @ slope)
            self._replications *= 1.7 if not clear else 1.4 if hidden else 1.15

    def _solve(self, model: Model, centre: Floats, spare: Floats) -> Floats:
        """Return the step, in radii, that minimises the model within its reach and the constraints."""
        slope = shrunk(model.slope, 0.7 * model.slope_error)
        floor = np.maximum(model.curvature_error, np.abs(slope) / _REACH) + 1e-300
        diagonal = np.maximum(np.diag(model.hessian), floor)
        low = np.maximum(
            np.where(model.blocked < 0, 0.4 * model.blocked, -_REACH).max(axis=0), -centre / self.radii
        )
        high = np.minimum(
            np.where(model.blocked > 0, 0.4 * model.blocked, _REACH).min(axis=0), (1 - centre) / self.radii
        )
        plain: Floats = np.clip(-slope / diagonal, low, high)
        crossed = model.hessian - np.diag(np.diag(model.hessian))
        if not (crossed.any() or len(spare)) or (not slope.any() and not len(spare)):
            return plain
        own = np.maximum(np.diag(model.hessian), model.curvature_error) if self._paired else diagonal
        scale = np.abs(slope).max() or 1.0
        hessian, slope = (crossed + np.diag(own)) / scale, slope / scale
        norms = np.abs(model.tilts).sum(axis=1) + 1e-300
        tilts, room = model.tilts / norms[:, None], -(model.excesses + spare) / norms - 1e-3
        # What the region cannot reach is approached as far as it can be.
        room = np.clip(room, 0.9 * np.minimum(tilts * low, tilts * high).sum(axis=1), 1e6)
        limits = {"type": "ineq", "fun": lambda s: room - tilts @ s, "jac": lambda s: -tilts}
        found = minimize(
            lambda s: (slope @ s + s @ hessian @ s / 2, slope + hessian @ s),
            plain,
            jac=True,
            bounds=list(zip(low, high, strict=True)),
            constraints=[limits] if len(spare) else [],
            method="SLSQP",
        )
        return np.clip(found.x, low, high) if np.isfinite(found.x).all() else plain

    def _inside(self, centre: Floats, point: Floats) -> Floats:
        """A distant bound is approached in steps, so that one wild coordinate cannot spoil a trial."""
        near = 0.1 * self.radii
        low, high = (
            np.where(centre > near, 0.12 * centre, 0),
            np.where(1 - centre > near, 1 - 0.12 * (1 - centre), 1),
        )
        return np.asarray(np.clip(point, low, high))

    def _decode(self, point: Floats) -> wf.Candidate:
        self._whole[self._places] = point
        return self._cube.decode(self._whole)
