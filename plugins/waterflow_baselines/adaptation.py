"""pycma's CMA-ES, restarted with a growing population (IPOP)."""

import warnings
from typing import Any

import numpy as np

from waterflow_baselines.landscape import Floats, Landscape

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import cma

_GROWTH, _MOST_GROWTH = 2, 2**9
_MOST_IDLE_GENERATIONS = 5
# The spread along a discrete coordinate stays above this share of its step, so that it can still move.
_LEAST_SHARE_OF_A_STEP = 0.2


class Restarts:
    def __init__(self, landscape: Landscape, step: float, population: int | None) -> None:
        self._landscape, self._step, self._growth = landscape, step, 1
        # pycma does not work in one dimension, so it gets an idle second.
        self._dimension = max(landscape.dimension, 2)
        self._population = population or 4 + int(3 * np.log(self._dimension))

    def attempt(self, point: Floats) -> None:
        tried = self._landscape.tried
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"cma\b")
            self._converge(self._strategy(point))
        # In a small discrete space a larger population would only repeat itself more.
        if self._landscape.tried - tried > self._population * self._growth * _GROWTH:
            self._growth = min(self._growth * _GROWTH, _MOST_GROWTH)

    def _strategy(self, point: Floats) -> Any:
        rng, resolution = self._landscape.search.rng, self._landscape.resolution(point)
        options = {
            "bounds": [0.0, 1.0],
            "popsize": self._population * self._growth,
            "minstd": np.resize(_LEAST_SHARE_OF_A_STEP * resolution, self._dimension)
            if resolution.any()
            else 0,
            # With these three it leaves numpy's global generator alone.
            "seed": np.nan,
            "randn": lambda *shape: rng.standard_normal(shape),
            "CMA_mirrors": 0,
            # Its tolerances on the loss are absolute, and would depend on the objective's unit.
            "tolfun": 0,
            "tolfunhist": 0,
            "tolfunrel": 1e-15,
            "verbose": -9,
            "signals_filename": "",
        }
        return cma.CMAEvolutionStrategy(np.resize(point, self._dimension), self._step, options)

    def _converge(self, strategy: Any) -> None:
        landscape, used = self._landscape, self._landscape.dimension
        points, idle = strategy.ask(), 0
        # The Lagrangian's coefficients suit goals whose first differences are of about one.
        spreads = landscape.readings(point[:used] for point in points).std(axis=0)
        units = np.where(spreads > 0, spreads, 1.0)
        lagrangian = cma.ConstrainedFitnessAL(
            lambda point: landscape.readings([point[:used]])[0, 0] / units[0],
            lambda point: (landscape.readings([point[:used]])[0] / units)[1:].tolist(),
            logging=0,
            archives=(),
        )
        while not strategy.stop() and idle < _MOST_IDLE_GENERATIONS:
            tried = landscape.tried
            losses = landscape.readings(point[:used] for point in points)[:, 0]
            if landscape.limits:
                strategy.tell(points, [lagrangian(point) for point in points])
                lagrangian.update(strategy)
            else:
                strategy.tell(points, losses.tolist())
            points, idle = strategy.ask(), idle + 1 if landscape.tried == tried else 0
