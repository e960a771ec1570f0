"""Objectives and constraints as a config gives them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator, model_validator

import waterflow as wf
from waterflow_command.formulas import Formula


class ObjectiveTable(wf.Settings):
    name: str = wf.setting(..., "The output.")
    quantile: float | None = wf.setting(None, "Optimise this quantile of it, such as 0.95.", gt=0, lt=1)
    cvar: float | None = wf.setting(None, "With 0.95, optimise the mean of its worst 5%.", gt=0, lt=1)
    unit: str = wf.setting("", "For the report.")
    weight: float = wf.setting(1.0, "Its weight in the sum of several objectives.")


class _Limit(wf.Settings):
    limit: float = wf.setting(..., "The limit, or the value to equal.")
    of: str | dict[str, float] | None = wf.setting(
        None,
        'Limit a formula of the variables, such as "a + 2 * b", and not an output. A list of variables is '
        "their sum, and a table gives each a weight.",
    )
    penalty: float | None = wf.setting(None, "Makes it soft: the loss for each unit past the limit.", ge=0)

    @field_validator("of", mode="before")
    @classmethod
    def _sum_of_a_list(cls, of: Any) -> Any:
        return dict.fromkeys(map(str, of), 1.0) if isinstance(of, list | tuple) else of

    def options(self, space: wf.Space) -> dict[str, Any]:
        """Return the arguments of `wf.at_most` or its like, other than the name."""
        return {**dict(self), "of": None if self.of is None else Formula(self.of, space)}


class LimitTable(_Limit):
    probability: float | None = wf.setting(
        None, "The limit holds in this share of replications, and not on average.", gt=0, lt=1
    )


class EqualityTable(_Limit):
    tolerance: float | None = wf.setting(None, "How far from the value is near enough.", ge=0)

    @model_validator(mode="before")
    @classmethod
    def _value_is_the_limit(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "limit" not in given:
            return {"limit" if key == "value" else key: each for key, each in given.items()}
        return given


def short_for(table: type[wf.Settings], key: str) -> BeforeValidator:
    """Check the form that was given, so that a mistake is not explained once for each form."""

    def check(given: Any) -> Any:
        if isinstance(given, Mapping | table):
            return table.model_validate(given)
        return getattr(table.model_validate({key: given}), key)

    return BeforeValidator(check)


Objective = Annotated[str | ObjectiveTable, short_for(ObjectiveTable, "name")]
Limit = Annotated[float | LimitTable, short_for(LimitTable, "limit")]
Equality = Annotated[float | EqualityTable, short_for(EqualityTable, "limit")]


def listed_objectives(given: Any) -> Any:
    """Accept a name or a table, a list of those, or a table for each name."""
    if isinstance(given, Mapping) and given and all(isinstance(each, Mapping) for each in given.values()):
        return [{"name": name, **table} for name, table in given.items()]
    return [given] if isinstance(given, str | Mapping) else given
