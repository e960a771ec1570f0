"""pymoo's algorithms, and its problems as simulators."""

from typing import Any, Literal, Self, get_args

from pydantic import field_validator, model_validator

import waterflow as wf
from waterflow_pymoo.problem import PymooProblem

__all__ = ["Pymoo", "PymooProblem"]

Algorithm = Literal["ga", "de", "pso", "cma-es", "es", "nelder-mead", "pattern-search", "nsga2", "sms-emoa"]
_SPELLINGS = {name.replace("-", ""): name for name in get_args(Algorithm)} | {
    "nsgaii": "nsga2",
    "cma": "cma-es",
}


class Pymoo(wf.SampleAverage):
    """pymoo's evolutionary and direct-search algorithms, for one objective or several.

    NSGA-II and SMS-EMOA see the objectives apart; the others see their weighted sum. An algorithm that
    converges with budget left begins again at a random point.
    """

    algorithm: Algorithm | None = wf.setting(None, "By default de, or nsga2 for several objectives.")
    population: int | None = wf.setting(None, "By default it suits the budget.", ge=4, le=100_000)
    options: dict[str, Any] = wf.setting({}, "Passed to the algorithm's class, such as { CR = 0.9 } for de.")

    @field_validator("algorithm", mode="before")
    @classmethod
    def _spell(cls, name: Any) -> Any:
        return _SPELLINGS.get("".join(filter(str.isalnum, str(name).lower())), name)

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.population and self.algorithm in ("nelder-mead", "pattern-search"):
            raise ValueError(f"population: {self.algorithm} has none. Remove the key.")
        if self.options:
            from waterflow_pymoo.algorithms import check_options

            check_options(self.algorithm or "de", self.options)
        return self

    def optimize(self, search: wf.Search) -> None:
        from waterflow_pymoo.driver import drive

        name = self.algorithm or ("nsga2" if len(search.objectives) > 1 and not self.options else "de")
        drive(name, self.population, self.options, self.judge(search))


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"pymoo": Pymoo}


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"pymoo": PymooProblem}
