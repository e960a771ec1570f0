"""What the columns of an `observed` table mean: which are outputs, and which say where they were measured."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import waterflow as wf
from waterflow_command.columns import label, without_unit
from waterflow_command.measurements import Measurements, Row
from waterflow_command.outputs import OutputTable

_VALUES = ("value", "observed", "observation", "measured", "measurement", "target")
_ABOUT_A_ROW = ("weight", "sd", "held out")
_REMARKS = re.compile(r"(note|comment|remark|source|unit|trial|replicate|repeat|run)s?")
_AXES = re.compile(r"t|time.*|freq.*|(step|second|minute|hour|day|date|week|month|year)s?")
_YES, _NO = ("yes", "y", "true", 1.0), ("no", "n", "false", 0.0)

Key = tuple[float | str, ...]


@dataclass(frozen=True)
class Target:
    """A measurement of an `output`, at a `key` such as a time. With no key columns, that is its row."""

    output: str
    key: Key
    value: float | None
    weight: float
    held_out: bool


class Targets:
    """`outputs` is empty if the program prints JSON, whose names are not known until it has run."""

    def __init__(
        self, table: Measurements, outputs: Mapping[str, OutputTable], keys: Sequence[str] | None
    ) -> None:
        self._table, self._outputs = table, outputs
        headings = wf.Names("column", table.headings)
        given = None if keys is None else [headings[headings.find(key)] for key in keys]
        self._about = {
            label(h): h for h in table.headings if label(h) in _ABOUT_A_ROW and not self.output_named(h)
        }
        free = [h for h in table.headings if h not in (*self._about.values(), *(given or ()))]
        names, values = self._long_form(free) or (None, self._wide_form(free, has_keys=given is not None))
        rest = [heading for heading in free if heading != names and heading not in values]
        self.keys = (
            self._keys_among(rest, [row for row in table.rows if row.keys() & values])
            if given is None
            else given
        )
        self.all: list[Target] = []
        counts: dict[str, int] = {}
        for number, row in enumerate(table.rows, 1):
            for heading, output in values.items():
                name = output if names is None else self.output_named(str(row[names])) or str(row[names])
                counts[name] = counts.get(name, 0) + 1
                self.all.append(self._target(row, number, heading, name, counts[name]))
        self.outputs = list(dict.fromkeys(each.output for each in self.all if each.value is not None))

    def output_named(self, heading: str) -> str | None:
        """Return the output that a heading names, or that is read from a column with that heading."""
        if heading in self._outputs:
            return heading
        spellings = label(heading), label(without_unit(heading))
        by_name = [name for name in self._outputs if label(name) in spellings]
        by_column = [
            name
            for name, table in self._outputs.items()
            if isinstance(table.column, str) and label(table.column) in spellings and not table.reduce
        ]
        found = by_name or by_column
        return found[0] if len(found) == 1 else None

    def _long_form(self, free: list[str]) -> tuple[str, dict[str, str]] | None:
        """Return the column of outputs' names and that of their values, if the table is laid out so."""
        table = self._table
        numeric = [heading for heading in free if table.is_numeric(heading)]
        values = [heading for heading in numeric if label(heading) in _VALUES] or numeric
        for heading in free:
            if heading in numeric or len(values) != 1 or self.output_named(values[0]):
                continue
            names = [str(row.get(heading, "")) for row in table.rows]
            unknown = [name for name in names if not self.output_named(name)]
            if not self._outputs and all(names) and label(values[0]) in _VALUES:
                return heading, {values[0]: ""}
            if len(unknown) < len(names):
                if unknown:
                    hint = wf.suggest(unknown[0], self._outputs)
                    raise wf.InputError(f"column {heading}: there is no output {unknown[0]!r}. {hint}")
                return heading, {values[0]: ""}
        return None

    def _wide_form(self, free: list[str], has_keys: bool) -> dict[str, str]:
        """Return the output of each column that is to be fitted."""
        table = self._table
        numeric = [heading for heading in free if table.is_numeric(heading)]
        if not self._outputs:
            first_is_key = not has_keys and len(free) > 1 and len(table.rows) > 1
            found = {h: h for h in free[first_is_key:] if h in numeric and not _REMARKS.fullmatch(label(h))}
            return found or self._refuse()
        found = {heading: name for heading in free if (name := self.output_named(heading))}
        if not has_keys and len(table.rows) > 1:
            axes = [h for h, name in found.items() if self._is_axis(h, name)]
            found = {h: name for h, name in found.items() if h not in axes} or found
        unused = [name for name in self._outputs if name not in map(self.output_named, table.headings)]
        plain = [heading for heading in numeric if label(heading) in _VALUES and heading not in found]
        series = [name for name in unused if not self._outputs[name].reduce] or unused
        if len(plain) == len(series) == 1 and all(self._is_axis(*each) for each in found.items()):
            return {plain[0]: series[0]}
        for heading in numeric:
            hint = wf.suggest(heading, unused)
            if not self.output_named(heading) and hint.startswith("Did") and not has_keys:
                raise wf.InputError(
                    f"the column {heading!r} is no output. {hint} If it says where a row was measured, "
                    "list it in keys."
                )
        if len(set(found.values())) < len(found):
            raise wf.InputError(f"two of the columns {', '.join(found)} are the same output.")
        return found or self._refuse()

    def _is_axis(self, heading: str, output: str) -> bool:
        """Whether an output says where the others are: a time that leads the table, or a column of names."""
        if self._outputs[output].reduce:
            return False
        is_first = heading == self._table.headings[0]
        is_text = not any(isinstance(row.get(heading), float) for row in self._table.rows)
        has_any = any(heading in row for row in self._table.rows)
        return (is_text and has_any) or (is_first and bool(_AXES.fullmatch(label(without_unit(heading)))))

    def _refuse(self) -> dict[str, str]:
        names = f" ({', '.join(self._outputs)})" if self._outputs else ""
        raise wf.InputError(
            f"none of the columns {', '.join(self._table.headings)} holds the values of an output{names}. "
            'Rename one, or give { file = "...", columns = { OUTPUT = "its heading" } }.'
        )

    def _keys_among(self, headings: list[str], measured: list[Row]) -> list[str]:
        """A column of text with blanks holds remarks. One of numbers is a key that some rows lack."""
        return [
            heading
            for heading in headings
            if not _REMARKS.fullmatch(label(heading))
            and any(heading in row for row in measured)
            and (self._table.is_numeric(heading) or all(heading in row for row in measured))
        ]

    def _target(self, row: Row, number: int, heading: str, output: str, count: int) -> Target:
        def fault(column: str, what: str) -> wf.InputError:
            return wf.InputError(f"row {number} below the header, column {column}: {what}")

        value = row.get(heading)
        if isinstance(value, str) or (value is not None and math.isinf(value)):
            raise fault(heading, f"{value!r:.60} is not a number.")
        for key in self.keys:
            is_single = output in self._outputs and self._outputs[output].reduce
            if key not in row and value is not None and not is_single:
                raise fault(key, "a value is required. If the column is no key, list those that are in keys.")
        weight, sd = (row.get(self._about.get(name, ""), 1.0) for name in ("weight", "sd"))
        if isinstance(weight, str) or not 0 <= weight < math.inf:
            raise fault("weight", f"should be a number of at least 0, not {weight!r:.60}.")
        if isinstance(sd, str) or sd <= 0:
            raise fault("sd", f"should be a number above 0, not {sd!r:.60}.")
        held = row.get(self._about.get("held out", ""), "no")
        if (held := held.lower() if isinstance(held, str) else held) not in (*_YES, *_NO):
            raise fault("held_out", f"{held!r:.60} is neither yes nor no.")
        place = tuple(row.get(key, "") for key in self.keys) if self.keys else (count,)
        return Target(output, place, value, weight / sd**2, held in _YES)
