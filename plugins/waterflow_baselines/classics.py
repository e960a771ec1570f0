"""scipy's local methods and pycma, as optimizers."""

from functools import partial

import waterflow as wf
from waterflow_baselines.landscape import Landscape


class Cobyqa(wf.SampleAverage):
    """scipy's COBYQA: a trust region on quadratic models of the objective and the constraints.

    If it converges with budget left, it begins again at a random point.
    """

    step: float = wf.setting(0.1, "The first radius, as a share of each range.", ge=1e-9, le=0.5)

    def optimize(self, search: wf.Search) -> None:
        from waterflow_baselines.descents import cobyqa

        landscape = Landscape(self.judge(search), with_hard_limits=True)
        landscape.restart(partial(cobyqa, landscape, self.step), polish=False)


class Slsqp(wf.SampleAverage):
    """scipy's SLSQP: sequential quadratic programming on forward differences, with constraints.

    If it converges with budget left, it begins again: at its best point while that gains, then at random.
    """

    difference: float | None = wf.setting(
        None,
        "The width of a difference, as a share of each range. By default 1.5e-9, or 0.001 under noise.",
        gt=0,
        le=0.5,
    )

    def optimize(self, search: wf.Search) -> None:
        from waterflow_baselines.descents import slsqp

        landscape = Landscape(self.judge(search), with_hard_limits=True)
        landscape.restart(partial(slsqp, landscape, self.difference), polish=True)


class NelderMead(wf.SampleAverage):
    """scipy's Nelder-Mead simplex, with adaptive coefficients. It ranks infeasible candidates last.

    If it converges with budget left, it begins again: at its best point while that gains, then at random.
    """

    step: float = wf.setting(0.1, "The first simplex's edge, as a share of each range.", ge=1e-9, le=0.5)

    def optimize(self, search: wf.Search) -> None:
        from waterflow_baselines.descents import nelder_mead

        landscape = Landscape(self.judge(search), with_hard_limits=True)
        landscape.restart(partial(nelder_mead, landscape, self.step), polish=True)


class Pycma(wf.SampleAverage):
    """pycma's CMA-ES, with its augmented Lagrangian for constraints.

    If it converges with budget left, it begins again at a random point with twice the population (IPOP).
    """

    step: float = wf.setting(0.2, "The first standard deviation, as a share of each range.", gt=0, le=0.3)
    population: int | None = wf.setting(None, "At first. By default 4 + 3 ln(coordinates).", ge=3, le=10_000)

    def optimize(self, search: wf.Search) -> None:
        from waterflow_baselines.adaptation import Restarts

        landscape = Landscape(self.judge(search), with_hard_limits=False)
        landscape.restart(Restarts(landscape, self.step, self.population).attempt, polish=False)
