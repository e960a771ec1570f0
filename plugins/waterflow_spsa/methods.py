"""The four methods, which differ only in how they estimate the gradient."""

import math
from typing import Literal

import numpy as np

import waterflow as wf
from waterflow_spsa import gradients
from waterflow_spsa.loop import Approximation, Differencing, Estimator
from waterflow_spsa.terrain import Terrain


class SPSA(Differencing):
    """Simultaneous perturbation stochastic approximation: two points a step, however many variables.

    With no gains given it tunes its own. `gains` picks the sequences of Spall, of Hill and Fu, of Ting and
    Schonfeld, or of Wang and Koutsopoulos, for use with `a` and `c`.
    """

    def estimator(self, terrain: Terrain) -> tuple[Estimator, int, float]:
        return gradients.simultaneous, 2, math.sqrt(max(terrain.dimension / self.gradient_averaging, 1))


class FDSA(Differencing):
    """Finite-difference stochastic approximation: one variable is moved at a time."""

    differences: Literal["symmetric", "forward"] = wf.setting(
        "symmetric", "Two points for each variable, or one for each and one in common."
    )

    def estimator(self, terrain: Terrain) -> tuple[Estimator, int, float]:
        if self.differences == "symmetric":
            return gradients.symmetric, 2 * terrain.dimension, 1.0
        return gradients.forward, terrain.dimension + 1, 1.0


class GradientSA(Approximation):
    """Stochastic approximation on the simulator's own gradient, such as perturbation analysis gives."""

    def obstacle(self, problem: wf.Outline) -> str | None:
        if "gradient" not in problem.offers:
            return "it needs a gradient, and the simulator gives none"
        if any(isinstance(variable, wf.Choice | wf.Permutation) for variable in problem.space.values()):
            return "it needs numeric variables"
        if problem.constraints or len(problem.objectives) > 1:
            return "the gradient covers neither constraints nor further objectives"
        return "the gradient is that of a mean" if problem.objectives[0].tail else None

    def estimator(self, terrain: Terrain) -> tuple[Estimator, int, float]:
        return gradients.simulated, 1, 1.0


class WSPSA(Differencing):
    """Weighted SPSA for calibration: each variable answers only for the residuals that it can affect.

    After Lu, Xu, Antoniou and Ben-Akiva, "An enhanced SPSA algorithm for the calibration of Dynamic Traffic
    Assignment models" (2015). The weights are the simulator's `residual_pattern`; with none, all are equal.
    """

    def obstacle(self, problem: wf.Outline) -> str | None:
        return None if "residuals" in problem.offers else "it needs residuals, and the simulator gives none"

    def estimator(self, terrain: Terrain) -> tuple[Estimator, int, float]:
        search = terrain.search
        if search.residual_pattern is None:
            search.note("The simulator does not say which residuals each variable affects.")
            return gradients.Weighted(None), 2, math.sqrt(terrain.dimension)
        owners = np.repeat(range(len(search.space)), [s.stop - s.start for s in search.cube.slices.values()])
        pattern = search.residual_pattern[:, owners[terrain.free]].astype(float)
        sharing = float(np.mean(pattern.sum(axis=1) @ pattern / np.maximum(pattern.sum(axis=0), 1)))
        return gradients.Weighted(pattern), 2, math.sqrt(max(sharing, 1))
