"""A problem whose variables and goals are declared in its config."""

from typing import Any, Self

from pydantic import field_validator, model_validator

import waterflow as wf
from waterflow_command.goals import Equality, Limit, Objective, listed_objectives
from waterflow_command.variables import VariableTable


class Declared(wf.Simulator):
    variables: dict[str, VariableTable] = wf.setting(..., "A table for each variable, by name.", min_length=1)
    minimize: tuple[Objective, ...] = wf.setting(
        (), 'The outputs to minimise: names, or tables such as { name = "wait", quantile = 0.95 }.'
    )
    maximize: tuple[Objective, ...] = wf.setting((), "The outputs to maximise, in the same way.")
    at_most: dict[str, Limit] = wf.setting(
        {}, "Upper limits by name: on an output's mean, or a table such as { limit = 10, probability = 0.9 }."
    )
    at_least: dict[str, Limit] = wf.setting({}, "Lower limits, in the same way.")
    equal_to: dict[str, Equality] = wf.setting(
        {}, 'Equalities by name: of an output\'s mean, or a table such as { limit = 1, of = "a + b" }.'
    )

    @field_validator("minimize", "maximize", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return listed_objectives(names)

    @model_validator(mode="after")
    def _check_goals(self) -> Self:
        if not self.objectives():
            raise ValueError('name an output to optimise, as in minimize = "cost".')
        self.constraints()
        return self

    def space(self) -> wf.Space:
        return wf.Space({name: table.variable() for name, table in self.variables.items()})

    def objectives(self) -> list[wf.Objective]:
        return [
            make(each) if isinstance(each, str) else make(**dict(each))
            for make, given in ((wf.minimize, self.minimize), (wf.maximize, self.maximize))
            for each in given
        ]

    def constraints(self) -> list[wf.Constraint]:
        kinds: Any = (wf.at_most, self.at_most), (wf.at_least, self.at_least), (wf.equal_to, self.equal_to)
        return [
            make(name, each) if isinstance(each, float) else make(name, **each.options(self.space()))
            for make, given in kinds
            for name, each in given.items()
        ]
