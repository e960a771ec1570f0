"""Where an output is in what a program wrote, and how its values become one."""

import gzip
import math
import re
import statistics
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import StrictInt, field_validator, model_validator

import waterflow as wf
from waterflow_command import columns, documents, patterns
from waterflow_command.numerals import Decimal, ReadingError, decimal_shown_by, number
from waterflow_command.templates import inside_folder

STANDARD_OUTPUT, STANDARD_ERROR = "stdout", "stderr"
_READERS = ("regex", "column", "xpath", "json")
_REDUCTIONS: dict[str, Callable[[list[float]], float]] = {
    "mean": statistics.fmean,
    "sum": math.fsum,
    "min": min,
    "max": max,
    "median": statistics.median,
}
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


@dataclass(frozen=True)
class Reading:
    """An output's values as they were printed, and the table that they are a column of, if any."""

    texts: list[str]
    grid: columns.Grid | None = None
    decimal: Decimal = None
    prefixes: bool = False

    def numbers(self, texts: list[str] | None = None) -> list[float]:
        """Return its values, or other `texts` that were printed in the same way."""
        return [
            number(text, self.decimal, self.prefixes) for text in (self.texts if texts is None else texts)
        ]


class OutputTable(wf.Settings):
    file: str = wf.setting(
        STANDARD_OUTPUT, 'A file in the program\'s folder, which may hold * or {seed}; or "stderr".'
    )
    regex: str | None = wf.setting(None, "A regular expression, with a group around the number.")
    column: StrictInt | str | None = wf.setting(None, "A column's heading, or its place counted from 1.")
    xpath: str | None = wf.setting(None, 'A path in XML, such as "//trip/@duration".')
    json_path: str | None = wf.setting(None, 'A path in JSON, such as "runs[*].cost".', alias="json")
    reduce: Literal["mean", "sum", "min", "max", "last", "first", "median", "count"] | None = wf.setting(
        None, "How several values become one. Without it they are a series."
    )
    after: str | None = wf.setting(None, "Read only what follows the last match of this regular expression.")
    until: str | None = wf.setting(None, "Stop at the next line that matches this one.")
    where: dict[str, float | str] = wf.setting({}, "Of a column, only the rows that have these values.")
    delimiter: str | None = wf.setting(
        None, "What parts the columns, if not a comma, semicolon, tab, bar or space.", pattern='^[^\n\r"]$'
    )
    decimal: Decimal = wf.setting(None, "The decimal mark, where the numbers do not show it.")
    prefixes: bool = wf.setting(False, "Read 4.7k as 4700 and 3ms as 0.003.")

    @field_validator("file")
    @classmethod
    def _in_the_folder(cls, file: str) -> str:
        streams = {"-": STANDARD_OUTPUT, "/dev/stdout": STANDARD_OUTPUT, "/dev/stderr": STANDARD_ERROR}
        return streams.get(file) or inside_folder(file)

    @field_validator("regex", "after", "until")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"'{pattern}' is not a regular expression: {error}.") from None
        return pattern

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = (self.regex, self.column, self.xpath, self.json_path)
        given = [reader for reader, way in zip(_READERS, ways, strict=True) if way is not None]
        if len(given) > 1:
            raise ValueError(f"give one of {' and '.join(given)}, not both.")
        if self.column == 0:
            raise ValueError("columns are counted from 1, or from -1 for the last.")
        if self.column is None and (self.where or self.delimiter):
            raise ValueError("where and delimiter go with column.")
        if self.xpath is not None:
            documents.check_xpath(self.xpath)
        documents.json_steps(self.json_path or "")
        return self

    def read(self, content: bytes) -> Reading:
        """Return the values in a file's `content`, reduced if that is asked. There is always at least one."""
        texts, grid = self._find(_unpacked(content))
        beside = [cell for row in grid.rows for cell in row] if grid else texts
        reading = Reading(texts, grid, self.decimal or decimal_shown_by(beside), self.prefixes)
        if self.reduce is None:
            return reading
        if self.reduce == "count":
            return Reading([str(len(texts))])
        if self.reduce in ("first", "last"):
            [value] = reading.numbers([texts[0 if self.reduce == "first" else -1]])
        else:
            value = _reduced(reading.numbers(), self.reduce)
        return Reading([repr(value)])

    def _find(self, content: bytes) -> tuple[list[str], columns.Grid | None]:
        if self.xpath is not None:
            whole = self.after is None and self.until is None
            return documents.in_xml(content if whole else self._part(content).encode(), self.xpath), None
        text = self._part(content)
        if not text.strip():
            raise ReadingError("it is empty")
        if self.regex is not None:
            return patterns.matches(self.regex, text), None
        if self.json_path is not None:
            return documents.in_json(text, self.json_path), None
        if self.column is None:
            return text.split(), None
        grid = columns.read_grid(text, self.column, self.delimiter, self.where)
        return [row[grid.place] for row in grid.rows], grid

    def _part(self, content: bytes) -> str:
        text = text_of(content)
        if self.after is not None:
            marks = list(re.finditer(self.after, text, re.MULTILINE))
            if not marks:
                raise ReadingError(f"nothing matches after = '{self.after}'")
            # Blank lines stand for what is dropped, so that a message gives the file's own line numbers.
            text = "\n" * text.count("\n", 0, marks[-1].end()) + text[marks[-1].end() :]
        if self.until is not None:
            body = re.search(r"\S", text)
            mark = re.compile(self.until, re.MULTILINE).search(text, body.start() if body else 0)
            text = text[: text.rfind("\n", 0, mark.start()) + 1] if mark else text
        return text


def text_of(content: bytes) -> str:
    """Return what a program wrote as text, without colours. A stray byte in a banner is no fault."""
    try:
        text = wf.decode(content, "")
    except wf.InputError:
        text = re.sub(r"\r\n?", "\n", content.decode(errors="replace").replace("\0", ""))
    return _COLOUR.sub("", text).replace("\f", "\n")


def _unpacked(content: bytes) -> bytes:
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise ReadingError(f"it cannot be unpacked: {error}") from None


def _reduced(values: list[float], reduce: str) -> float:
    """One undefined value leaves the result undefined, wherever it comes."""
    try:
        return math.nan if any(map(math.isnan, values)) else _REDUCTIONS[reduce](values)
    except (OverflowError, ValueError):
        return math.nan
