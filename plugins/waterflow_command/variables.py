"""A variable as a config gives it."""

from typing import Any, Literal, Self

from pydantic import JsonValue, model_validator

import waterflow as wf


class VariableTable(wf.Settings):
    type: Literal["real", "integer", "choice", "permutation"] | None = wf.setting(
        None, "By default choice if there are options, permutation if items, and else real."
    )
    low: float | None = wf.setting(None, "A number's lower bound.")
    high: float | None = wf.setting(None, "Its upper bound.")
    options: tuple[JsonValue, ...] | None = wf.setting(None, "A choice's options.")
    items: tuple[JsonValue, ...] | None = wf.setting(None, "A permutation's items.")
    start: JsonValue = wf.setting(None, "Where a search starts.")
    unit: str = wf.setting("", "For the report.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.variable()
        return self

    def variable(self) -> wf.Variable:
        given: Any = self
        kind = self.type or ("choice" if self.options else "permutation" if self.items else "real")
        needed = {"choice": ["options"], "permutation": ["items"]}.get(kind, ["low", "high"])
        if [key for key in ("low", "high", "options", "items") if getattr(self, key) is not None] != needed:
            raise wf.InputError(f"a variable of type {kind} takes exactly {' and '.join(needed)}.")
        if kind in ("real", "integer"):
            return (wf.Real if kind == "real" else wf.Integer)(given.low, given.high, given.start, self.unit)
        return (
            wf.Choice(given.options, given.start, self.unit)
            if self.options
            else wf.Permutation(given.items, given.start)
        )
