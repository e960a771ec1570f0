"""What a user says about the genetic algorithm."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

import waterflow as wf

_OPERATORS = ("mate", "mutate", "select")


class GeneticSettings(wf.SampleAverage):
    """The population, its operators and when to stop, beside the sample on which individuals are judged."""

    population: int | None = wf.setting(None, "By default 8 to 50, to suit the budget.", ge=2, le=100_000)
    crossover: Literal["any", "pmx", "ox", "position", "order"] = wf.setting(
        "any",
        "For permutations: partially mapped, order (OX), position-based, order-based, or any at random.",
    )
    mutation: Literal["any", "insertion", "exchange", "inversion"] = wf.setting("any", "For permutations.")
    crossover_rate: float = wf.setting(0.8, "Chance that two parents cross.", ge=0, le=1)
    mutation_rate: float = wf.setting(0.4, "Chance that a child mutates.", ge=0, le=1)
    selection: Literal["rank", "tournament"] = wf.setting("rank", "How parents are drawn.")
    replacement: Literal["worst", "generational"] = wf.setting(
        "worst", "Children replace the worst that they beat, or all but the elite."
    )
    elite: int = wf.setting(1, "How many of the best are sure to be parents, and to survive.", ge=0)
    patience: int | None = wf.setting(None, "Stop after this many generations without gain.", ge=1)
    generations: int | None = wf.setting(None, "Stop after this many, if the budget lasts.", ge=1)
    toolbox: Any = wf.setting(None, "In Python, a DEAP toolbox whose mate, mutate and select are to be used.")

    @field_validator("toolbox")
    @classmethod
    def _keep_operators(cls, toolbox: Any) -> Any:
        """The rest of a toolbox names classes of DEAP's `creator`, which a worker does not have."""
        if toolbox is None:
            return None
        registered = toolbox if isinstance(toolbox, dict) else getattr(toolbox, "__dict__", {})
        operators = {name: registered[name] for name in _OPERATORS if callable(registered.get(name))}
        if not operators.keys() & {"mate", "mutate"}:
            raise ValueError("should be a DEAP toolbox in which mate or mutate is registered.")
        return operators

    @model_validator(mode="after")
    def _refuse_two_sets_of_operators(self) -> Self:
        for key in ("crossover", "mutation", "selection", "replacement") if self.toolbox else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key}: it does not apply to a toolbox. Remove the key.")
        return self
