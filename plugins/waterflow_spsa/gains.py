"""How far to step, and how far apart to measure: by the textbook's sequences, or tuned on the way."""

import numpy as np

from waterflow_spsa.duels import CLEAR, challenge
from waterflow_spsa.terrain import Terrain, Vector

_STAGES = 24
_WIDE, _NARROW = 0.08, 0.008
_PROBE_REPLICATIONS = 3


class Classic:
    """a / (A + k)^alpha, with `a` in the variables' own units. The iterate is the recommendation."""

    def __init__(self, terrain: Terrain, a: float, offset: float, alpha: float) -> None:
        self._scaled, self._offset, self._alpha = a / terrain.spans**2, offset, alpha

    def width(self, k: int, gamma: float) -> float:
        return float(0.02 / k**gamma)

    def step(self, k: int, gradient: Vector) -> Vector:
        step: Vector = self._scaled / (self._offset + k) ** self._alpha * gradient
        return step

    def review(self, k: int, point: Vector) -> tuple[Vector, Vector | None]:
        """Return the point to go on from, and the one to recommend, if any."""
        return point, point


class Tuned:
    """Steps of a set length, which is reviewed after each stage of the budget.

    The stage's average iterate meets the best so far on common replications. If it is clearly worse, the
    search goes back and shortens its steps. Otherwise they grow while the iterates travel, and shrink when
    they only circle: Pflug's idea of telling drift from noise.
    """

    def __init__(self, terrain: Terrain, iterations: int, cost: int, spread: float, probing: bool) -> None:
        """`spread` is how many times longer an estimate is than the gradient; `cost` is its replications."""
        self._terrain, self._spread, self._iterations = terrain, spread, iterations
        self._stage = min(max(iterations // _STAGES, 4), max(50, 4 * terrain.dimension))
        self._duel = max(round(0.06 * self._stage * cost), 3 if terrain.multipliers else 1)
        self._size, self._width, self._square = 0.1 / spread, _WIDE, 0.0
        self._squares = np.zeros(terrain.dimension)
        self._smooth = False
        self._best = self._origin = terrain.start
        self._visited: list[Vector] = []
        self._moved = False
        if probing and terrain.search.remaining >= 20 * 4 * _PROBE_REPLICATIONS:
            self._probe()

    def width(self, k: int, gamma: float) -> float:
        """Where common random numbers cancel the noise, a narrow difference has less bias at no cost."""
        width = self._width / k**gamma
        return float(min(width, max(self._size * self._spread, 1e-6)) if self._smooth else width)

    def step(self, k: int, gradient: Vector) -> Vector:
        """Each coordinate is scaled by its own recent estimates, as in RMSProp, but never a thousandfold."""
        squares = gradient * gradient
        if not (square := sum(squares.tolist()) / len(squares)):
            return gradient
        self._moved = True
        if not self._square:
            self._square, self._squares = square, (squares + square) / 2
        # The scale follows a fall quickly, and one wild estimate cannot set it.
        damped = min(1.0, 25 * self._square / square)
        self._square += 0.15 * (damped * square - self._square)
        self._squares += 0.15 * ((squares if damped == 1 else damped * squares) - self._squares)
        return self._size * gradient / np.sqrt(np.maximum(self._squares, squares / 6) + 1e-6 * self._square)

    def review(self, k: int, point: Vector) -> tuple[Vector, Vector | None]:
        self._visited.append(point)
        last_chance = (
            self._terrain.search.remaining < 2 * self._duel + self._terrain.batch or k == self._iterations
        )
        if len(self._visited) < self._stage and not last_chance:
            return point, None
        walked = float(np.sum(np.diff([self._origin, *self._visited], axis=0) ** 2))
        travel = float(np.sum((point - self._origin) ** 2)) / walked if walked else 0.0
        average = np.mean(self._visited[len(self._visited) // 2 :], axis=0)
        if not self._moved:
            self._width, self._smooth = min(2 * self._width, 0.5), False
        elif (lead := (duel := challenge(self._terrain, average, self._best, self._duel)).lead) < -CLEAR:
            self._size *= 0.35 if lead < -2 * CLEAR else 0.7
            point = self._best
        else:
            factor = 1.6 if travel > 2 else 0.55 if travel < 0.4 else 1.05 if lead > 1 else 0.88
            self._size, self._best = min(self._size * factor, 0.25), duel.point
        # A discrete coordinate must still be able to cross a bin within a stage.
        self._size = max(self._size, float(self._terrain.finest.max()) / self._stage)
        self._origin = point
        self._visited, self._moved = [], False
        return point, self._best

    def _probe(self) -> None:
        """See whether a difference's noise shrinks with its width."""
        terrain = self._terrain
        signs = terrain.search.rng.choice([-1.0, 1.0], terrain.dimension)
        shifts = [
            side * np.maximum(width, terrain.finest) for width in (_WIDE, _NARROW) for side in (signs, -signs)
        ]
        estimates = terrain.compare([terrain.clip(terrain.start + s) for s in shifts], _PROBE_REPLICATIONS)
        if any(estimate.failed for estimate in estimates):
            return
        wide, narrow = (estimates[i].objective_samples - estimates[i + 1].objective_samples for i in (0, 2))
        if terrain.random_numbers != "independent" and narrow.any() and narrow.std() <= 0.2 * wide.std():
            self._smooth, self._width = True, 2 * _NARROW
