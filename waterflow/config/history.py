"""Candidates to try first, and earlier results in the columns of Waterflow's exports or Optuna's."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import AliasChoices, Field, create_model

from waterflow.config.blaming import blaming
from waterflow.files.errors import InputError
from waterflow.files.settings import Settings
from waterflow.files.tables import Table
from waterflow.problem.simulator import Simulator
from waterflow.problem.variables import Choice, Integer, Real, Variable
from waterflow.search.outline import Outline
from waterflow.search.prior import Prior, Result

# A simulator may have settings of these names, and then they are its own.
HINTS = ("starts", "history")


def read_prior(
    hints: Mapping[str, Any], simulator: Simulator, outline: Outline, start: Mapping[str, Any]
) -> tuple[Prior, list[str]]:
    """Return what a problem's `starts` and `history` give, and remarks on them."""
    with blaming("starts"):
        starts = tuple(
            outline.space.check(simulator.candidate({**start, **each}))
            for each in listed_values(hints.get("starts", ()))
        )
    if "history" not in hints:
        return Prior(starts), []
    with blaming("history"):
        history, left_out = _read_history(hints["history"], outline)
    rows = f"{left_out:,} of {left_out + len(history):,} rows"
    remark = f"{rows} of its history are unfinished or outside the variables' ranges, and are left out."
    return Prior(starts, history), [remark] * bool(left_out)


def listed_values(given: Any) -> list[Mapping[str, Any]]:
    """Return a list or a data frame of values by name as a list."""
    rows = given.to_dict("records") if hasattr(given, "columns") else given
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"should be a list of values by name, such as [{{ size = 5 }}], not {given!r:.80}.")
    return list(rows)


def _read_history(given: Any, outline: Outline) -> tuple[list[Result], int]:
    """Return the usable rows, and how many were left out as unfinished, failed or outside the space."""
    goals = list(dict.fromkeys(goal.name for goal in outline.goals if not getattr(goal, "of", None)))
    fields: dict[str, Any] = {"state": (str, Field("COMPLETE"))} if "state" not in outline.space else {}
    for place, (name, variable) in enumerate(outline.space.items()):
        kind = float if isinstance(variable, Real | Integer) else str
        fields[f"x{place}_"] = column(kind, name, f"x.{name}", f"params_{name}")
    for place, name in enumerate(goals):
        fields[f"y{place}_"] = column(float, name, f"y.{name}", *_optunas_names(name, outline))
    rows = Table.read(row_type(fields, given), given)
    require_columns(
        rows, {f"x{i}_": n for i, n in enumerate(outline.space)} | {f"y{i}_": n for i, n in enumerate(goals)}
    )
    results = list(_usable([dict(row) for row in rows], outline, goals))
    if not results:
        raise InputError("no row is a finished result within the variables' ranges.")
    return results, len(rows) - len(results)


def column(kind: type, *spellings: str) -> tuple[Any, Any]:
    """Return an optional field of a row, which has any of these headings."""
    return kind | None, Field(None, alias=spellings[0], validation_alias=AliasChoices(*spellings))


def row_type(fields: Mapping[str, Any], given: Any) -> type[Settings]:
    """Rows given from Python may have further columns, as those in a file may."""
    base = Settings if isinstance(given, str | Mapping) or hasattr(given, "__fspath__") else _Lenient
    return create_model("Row", __base__=base, **fields)


class _Lenient(Settings, extra="ignore", coerce_numbers_to_str=True):
    pass


def require_columns(rows: Sequence[Settings], names: Mapping[str, str]) -> None:
    for field, name in names.items():
        if all(getattr(row, field) is None for row in rows):
            raise InputError(f"there is no column {name!r} with any value in it.")


def _optunas_names(name: str, outline: Outline) -> Iterator[str]:
    objectives = [objective.name for objective in outline.objectives]
    if name in objectives:
        yield from ["value"] if len(objectives) == 1 and "value" not in outline.space else []
        yield from (f"values_{objectives.index(name)}", f"values_{name}")
    yield f"user_attrs_{name}"


def _usable(rows: list[dict[str, Any]], outline: Outline, goals: Sequence[str]) -> Iterator[Result]:
    for row in rows:
        outputs = {name: row[f"y{place}_"] for place, name in enumerate(goals)}
        is_finished = row.get("state", "COMPLETE").upper().endswith("COMPLETE")
        if not is_finished or not all(
            value is not None and math.isfinite(value) for value in outputs.values()
        ):
            continue
        variables = enumerate(outline.space.items())
        try:
            yield outline.space.check({n: _value(v, row[f"x{i}_"]) for i, (n, v) in variables}), outputs
        except (ValueError, TypeError):
            continue


def _value(variable: Variable, cell: Any) -> Any:
    if isinstance(variable, Real | Integer):
        return cell
    if isinstance(variable, Choice):
        spelled = {str(option).casefold(): option for option in variable.options}
        if (text := str(cell).casefold()) in spelled:
            return spelled[text]
    return json.loads(cell)
