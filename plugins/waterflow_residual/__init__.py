"""Least squares on a simulator's residual vector."""

import waterflow as wf

__all__ = ["GaussNewton"]


class GaussNewton(wf.Optimizer):
    """Gauss-Newton for calibration, on a Jacobian regressed from simultaneous perturbations.

    Each step solves the bounded linear least squares within a trust region. Batches grow as the gain to be
    had sinks towards the noise.
    """

    perturbation: float = wf.setting(
        0.03, "Half-width of the perturbations, as a share of each range.", gt=0, le=0.5
    )
    radius: float = wf.setting(
        0.25, "The first trust region's half-width, as a share of each range.", gt=0, le=1
    )
    pairs: int | None = wf.setting(
        None,
        "Perturbed pairs in the first batch. By default a few more than one residual has variables.",
        ge=1,
    )
    noisy: bool = wf.setting(
        True, "With false, it takes small differences of one replication, and restarts from random points."
    )

    def obstacle(self, problem: wf.Outline) -> str | None:
        if "residuals" not in problem.offers:
            return "it needs residuals, and the simulator gives none"
        if problem.constraints or len(problem.objectives) > 1:
            return "the residuals cover neither constraints nor further objectives"
        return None

    def optimize(self, search: wf.Search) -> None:
        from waterflow_residual.descent import Descent
        from waterflow_residual.exact import ExactDescent

        if self.noisy:
            Descent(search, self.perturbation, self.radius, self.pairs).run()
        else:
            ExactDescent(search).run()


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"gauss-newton": GaussNewton}
