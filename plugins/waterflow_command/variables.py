"""A variable as a config gives it, and its value as a program gets it."""

from typing import Any, Literal, Self

from pydantic import JsonValue, model_validator

import waterflow as wf


class VariableTable(wf.Settings):
    type: Literal["real", "integer", "vector", "choice", "permutation"] | None = wf.setting(
        None, "By default choice if there are options, permutation if items, and else real."
    )
    low: float | tuple[float, ...] | None = wf.setting(None, "A number's lower bound. A list makes a vector.")
    high: float | tuple[float, ...] | None = wf.setting(None, "Its upper bound.")
    options: tuple[JsonValue, ...] | None = wf.setting(None, "A choice's options. One may be a list.")
    items: tuple[JsonValue, ...] | None = wf.setting(None, "A permutation's items.")
    start: JsonValue = wf.setting(None, "Where a search starts.")
    unit: str = wf.setting("", "For the report.")
    log: bool = wf.setting(False, "Search the number on a logarithmic scale.")
    step: float | tuple[float, ...] | None = wf.setting(None, "Allow only low plus a whole number of steps.")
    size: int | None = wf.setting(None, "Makes it a vector of this many numbers.", ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.variable()
        return self

    def variable(self) -> wf.Variable | wf.Vector:
        given: Any = self
        kind = self.type or ("choice" if self.options else "permutation" if self.items else "real")
        needed = {"choice": ["options"], "permutation": ["items"]}.get(kind, ["low", "high"])
        if [key for key in ("low", "high", "options", "items") if getattr(self, key) is not None] != needed:
            raise wf.InputError(f"a variable of type {kind} takes exactly {' and '.join(needed)}.")
        if "low" in needed:
            return self._numbers(kind)
        if self.log or self.step is not None or self.size is not None:
            raise wf.InputError(f"log, step and size are for numbers, not for a {kind}.")
        if kind == "choice":
            return wf.Choice(given.options, given.start, self.unit)
        return wf.Permutation(given.items, given.start)

    def _numbers(self, kind: str) -> wf.Variable | wf.Vector:
        given: Any = self
        options = {"start": given.start, "unit": self.unit, "log": self.log, "step": given.step}
        has_lists = any(isinstance(each, tuple) for each in (self.low, self.high, self.step))
        if kind == "vector" or self.size or has_lists:
            return wf.Vector(given.low, given.high, self.size, integer=kind == "integer", **options)
        return (wf.Real if kind == "real" else wf.Integer)(given.low, given.high, **options)
