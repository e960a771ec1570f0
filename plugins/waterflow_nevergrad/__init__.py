"""nevergrad's optimizers, driven by ask and tell."""

import re
import sys
from typing import Any, Self

from pydantic import model_validator

import waterflow as wf

__all__ = ["Nevergrad"]

_DEFAULT = "TwoPointsDE"
_FOR_NOISE = re.compile("TBPSA|Noisy|SPSA|Optimistic|noise_handling=[^N]")
# The wizards and portfolios may pick CmaFmin2, which seeds itself from the clock.
_UNREPEATABLE = re.compile("NG|Ng|Wiz|Shiwa|Fmin2|Carola|Portfolio|Chain|Multi|Memetic|CMandAS")


class Nevergrad(wf.SampleAverage):
    """Any optimizer that nevergrad registers: TwoPointsDE, OnePlusOne, CMA, TBPSA, NGOpt, ...

    One that converges with budget left begins again at a random point.
    NGOpt and the other wizards cannot be replayed: their results vary from call to call, and an interrupted
    run starts again.
    """

    algorithm: Any = wf.setting(
        _DEFAULT, "A name in nevergrad.optimizers.registry, or a configured optimizer."
    )
    options: dict[str, Any] = wf.setting({}, "Changes to a configured optimizer, such as { popsize = 20 }.")
    batch: int = wf.setting(1, "Candidates asked for at once, which workers can share.", ge=1, le=10_000)
    noisy: bool | None = wf.setting(
        None,
        "Give each candidate fresh replications (one, by default) and adopt nevergrad's own recommendation. "
        "By default true for the optimizers made for noise, such as TBPSA, if there is one objective.",
    )

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if not (isinstance(self.algorithm, str) or _is_nevergrads(self.algorithm)):
            raise ValueError(
                f"algorithm: should be a name or a nevergrad optimizer, not {self.algorithm!r:.80}."
            )
        if not isinstance(self.algorithm, str) or self.algorithm != _DEFAULT or self.options:
            from waterflow_nevergrad.library import family

            if getattr(family(self.algorithm, self.options), "no_parallelization", False) and self.batch > 1:
                raise ValueError(f"batch: {self._name} takes one candidate at a time. Remove the key.")
        return self

    @property
    def _name(self) -> str:
        """A configured optimizer with no name of its own is shown with its settings."""
        return str(getattr(self.algorithm, "__name__", self.algorithm))

    def replayable(self) -> bool:
        return not _UNREPEATABLE.search(self._name)

    def optimize(self, search: wf.Search) -> None:
        from waterflow_nevergrad.driver import drive_exact, drive_noisy
        from waterflow_nevergrad.library import family

        make = family(self.algorithm, self.options)
        if not self.replayable():
            search.note(f"{self._name} cannot be replayed: another call may give other results.")
        is_for_noise = bool(_FOR_NOISE.search(self._name)) and len(search.objectives) == 1
        if search.space.size == 1:
            search.recommend(search.start)
        elif is_for_noise if self.noisy is None else self.noisy:
            blocks = wf.in_blocks(search, self.replications)
            drive_noisy(make, self.batch, blocks, (self.replications or 1) if blocks is search else 1)
        else:
            drive_exact(make, self.batch, self.judge(search))


def _is_nevergrads(subject: object) -> bool:
    base = sys.modules.get("nevergrad.optimization.base")
    cls = subject if isinstance(subject, type) else type(subject)
    return base is not None and issubclass(cls, base.Optimizer | base.ConfiguredOptimizer)


@wf.hookimpl
def waterflow_adopt(subject: object) -> wf.Optimizer | None:
    return Nevergrad(algorithm=subject) if _is_nevergrads(subject) else None


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"nevergrad": Nevergrad}
