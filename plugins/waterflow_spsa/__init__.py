"""Stochastic approximation: one loop, with simultaneous, finite-difference or simulated gradients."""

import waterflow as wf
from waterflow_spsa.methods import FDSA, SPSA, WSPSA, GradientSA

__all__ = ["FDSA", "SPSA", "WSPSA", "GradientSA"]


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"spsa": SPSA, "fdsa": FDSA, "gradient-sa": GradientSA, "wspsa": WSPSA}
