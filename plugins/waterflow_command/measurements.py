"""A table of measurements, whose columns are not known until it is read."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, create_model
from pydantic_core import core_schema

import waterflow as wf

_FIGURES = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")
_GAPS = {"", "-", "–", "na", "n/a", "#n/a", "nan", "null"}

Row = dict[str, float | str]


@dataclass(frozen=True)
class Measurements:
    """Rows by heading, without their blank cells. A column that is mostly numbers is read as numbers.

    A config gives what a `wf.Table` takes, or a value or a list of values for each heading.
    """

    headings: tuple[str, ...]
    rows: tuple[Row, ...]

    @classmethod
    def read(cls, given: Any) -> Self:
        if isinstance(given, cls):
            return given
        if isinstance(given, str | os.PathLike) or (isinstance(given, Mapping) and "file" in given):
            headings, rows = _from_file(dict(given) if isinstance(given, Mapping) else {"file": given})
        else:
            rows = _records(given)
            headings = list(dict.fromkeys(heading for row in rows for heading in row))
        filled = [{str(k): _cell(v) for k, v in row.items() if v is not None and v == v} for row in rows]
        if not any(filled):
            raise wf.InputError("there are no observations to fit.")
        return cls(tuple(map(str, headings)), tuple(filled))

    def is_numeric(self, heading: str) -> bool:
        return all(isinstance(row.get(heading, 0.0), float) for row in self.rows)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        as_rows = core_schema.plain_serializer_function_ser_schema(
            lambda table: [{heading: row.get(heading) for heading in table.headings} for row in table.rows]
        )
        return core_schema.no_info_plain_validator_function(cls.read, serialization=as_rows)


def _records(given: Any) -> list[dict[str, Any]]:
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        frame = given.reset_index() if any(given.index.names) else given
        return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
    if isinstance(given, Mapping):
        columns = {heading: list(v) if np.ndim(v) else [v] for heading, v in given.items()}
        if len({len(values) for values in columns.values()} - {1}) > 1:
            counts = ", ".join(f"{len(values)} for {heading}" for heading, values in columns.items())
            raise wf.InputError(f"the lists should be of one length, not {counts}.")
        longest = max(map(len, columns.values()), default=0)
        return [{k: values[i] for k, values in columns.items() if i < len(values)} for i in range(longest)]
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        return [dict(row) for row in given]
    raise wf.InputError(f"should be a file's path, a list of rows or values by name, not {given!r:.60}.")


def _cell(value: Any) -> float | str:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return float(value) if is_number else str(value)


def _from_file(file: dict[str, Any]) -> tuple[list[str], list[dict[str, Any]]]:
    renamed = file.pop("columns", {})
    headings = wf.Table.headings(file)
    texts = _read(file, dict.fromkeys(headings, str))
    kinds = {h: float if _mostly_numbers([row[h] for row in texts]) else str for h in headings}
    known = wf.Names("column", headings)
    ours = {known[known.find(theirs)]: name for name, theirs in renamed.items()}
    rows = [{ours.get(h, h): value for h, value in row.items()} for row in _read(file, kinds)]
    return [ours.get(heading, heading) for heading in headings], rows


def _read(file: Mapping[str, Any], kinds: Mapping[str, type]) -> list[dict[str, Any]]:
    fields: dict[str, Any] = {
        f"column_{place}": (kind | None, Field(None, alias=heading))
        for place, (heading, kind) in enumerate(kinds.items())
    }
    row_type = create_model("Row", __base__=wf.Settings, **fields)
    return [row.model_dump(by_alias=True) for row in wf.Table.read(row_type, file)]


def _mostly_numbers(cells: Sequence[str | None]) -> bool:
    filled = [cell for cell in cells if cell and cell.lower() not in _GAPS]
    return 2 * sum(bool(_FIGURES.fullmatch(cell)) for cell in filled) >= len(filled)
