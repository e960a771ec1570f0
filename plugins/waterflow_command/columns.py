"""Finding a table in what a program wrote: CSV, or columns of a listing among titles and remarks."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import waterflow as wf
from waterflow_command.numerals import ReadingError, is_numeral, number

_SPACES, _WIDE_SPACES = " ", "  "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES, _WIDE_SPACES)
_RULE = re.compile(r"[-=_+|:*~\s─━│┼]+")
_COMMENT = re.compile(r"\s*(#|%|!|//)")
_REMARK = re.compile(r"\W*(warning|note|info)\b", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(sum|mean|average|avg|median|min(imum)?|max(imum)?|rms|std|stdev|overall):?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
# A fixed format leaves no space before a minus that fills its field: 1.5E+00-2.5E+00.
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_MOST_LINES_OF_UNITS = 3
_MOST_LINES_SAMPLED = 2000

Wanted = Mapping[str, str | float]


@dataclass(frozen=True)
class Grid:
    """A table's rows, and the `place` of the column that was asked for."""

    headings: list[str]
    rows: list[list[str]]
    place: int

    def column(self, name: str) -> list[str] | None:
        place = _place_of(name, self.headings)
        return None if place is None else [row[place] for row in self.rows]


def label(text: object) -> str:
    """Return what two spellings of a heading or a name have in common."""
    return " ".join(str(text).replace("_", " ").split()).casefold()


def without_unit(heading: str) -> str:
    """Return "depth" for "depth (m)" or "depth[m]", but leave "v(out)" as it is."""
    found = _UNIT.search(heading)
    return heading[: found.start()] if found and found.start() and found[0][0] != "(" else heading


def read_grid(text: str, column: str | int, delimiter: str | None, where: Wanted) -> Grid:
    """Return the rows that have a value in `column`: a heading, or a place counted from 1 or from -1."""
    lines, delimiters = text.split("\n"), (delimiter,) if delimiter else _DELIMITERS
    grid = (
        _by_heading(lines, column, delimiters)
        if isinstance(column, str)
        else _by_place(lines, column, delimiters)
    )
    rows = [row for row in grid.rows if row[grid.place]]
    for name, wanted in where.items():
        place = int(name) - 1 if name.isdigit() else _place_of(name, grid.headings)
        if place is None or not 0 <= place < len(grid.headings):
            raise ReadingError(f"where: there is no column {name!r}. {wf.suggest(name, grid.headings)}")
        rows = [row for row in rows if _is(row[place], wanted)]
    if grid.place and not any(_SUMMARY.fullmatch(str(wanted)) for wanted in where.values()):
        rows = _without_summaries(rows) or rows
    if not rows:
        raise ReadingError(f"no row has {dict(where)}" if where else f"the column {column!r} is empty")
    return Grid(grid.headings, rows, grid.place)


def _without_summaries(rows: list[list[str]]) -> list[list[str]]:
    """Among rows that have names, "max" may be one of them, unless it closes the table."""
    unwanted = _SUMMARY if rows and _is_value(rows[0][0]) else _TOTAL
    kept = [row for row in rows if not unwanted.fullmatch(row[0])]
    while kept and _SUMMARY.fullmatch(kept[-1][0]):
        kept.pop()
    return kept


def _is(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return label(cell) == label(wanted)
    return is_numeral(cell) and number(cell) == wanted


def _by_heading(lines: list[str], name: str, delimiters: tuple[str, ...]) -> Grid:
    word = (label(name).split() or [""])[0]
    mention = re.compile(rf"(?<![a-z\d]){re.escape(word)}(?![a-z\d])")
    headers = [
        (index, delimiter, headings, place)
        for index, line in enumerate(lines)
        if mention.search(line.casefold())
        for delimiter in delimiters
        if (place := _place_of(name, headings := _headings(line, delimiter))) is not None
    ]
    faults = []
    # A title may be the same word as a heading, so headers of one cell are tried last.
    for index, delimiter, headings, place in sorted(headers, key=lambda header: len(header[2]) == 1):
        try:
            rows = list(_rows(lines, index + 1, delimiter, headings, place))
        except ReadingError as fault:
            faults.append((index, fault))
            continue
        if not rows:
            continue
        if faults and faults[0][0] != index:
            break
        if [label(each) for each in headings].count(label(name)) > 1 and headings.count(name) != 1:
            raise ReadingError(f"two columns are {name!r}. Give the column's place, counted from 1")
        for other, its_delimiter, theirs, its_place in headers:
            differs = lines[other].split() != lines[index].split() and len(theirs) > 1
            if differs and _begins_a_table(lines, other, its_delimiter, theirs, its_place):
                raise ReadingError(
                    f"the tables at lines {index + 1} and {other + 1} both have a column {name!r}. Choose "
                    "one with after or until"
                )
        return Grid(headings, rows, place)
    if faults:
        raise faults[0][1]
    if headers:
        raise ReadingError(f"no rows with a cell for each heading follow line {headers[0][0] + 1}")
    raise ReadingError(
        f"there is no column {name!r}. {wf.suggest(name, _likely_headings(lines, delimiters))}"
    )


def _begins_a_table(lines: list[str], index: int, delimiter: str, headings: list[str], place: int) -> bool:
    if any(map(is_numeral, headings)) or not any(map(str.strip, lines[index + 1 : index + 2])):
        return False
    below = next((line for line in lines[index + 1 : index + 3] if not _RULE.fullmatch(line)), "")
    cells = _cells(below, delimiter)
    return len(cells) == len(headings) and is_numeral(cells[place])


def _likely_headings(lines: list[str], delimiters: tuple[str, ...]) -> list[str]:
    with suppress(ReadingError):
        return [heading for heading in _by_place(lines, -1, delimiters).headings if heading]
    return []


def _by_place(lines: list[str], column: int, delimiters: tuple[str, ...]) -> Grid:
    """The table is made of the commonest kind of line that has a number in that place."""
    place = column - 1 if column > 0 else column
    kinds: Counter[tuple[str, tuple[bool, ...]]] = Counter()
    for delimiter in delimiters:
        for line in lines[:_MOST_LINES_SAMPLED]:
            shape = _shape(line, delimiter)
            if len(shape) >= abs(column) and shape[place] and (len(shape) > 1 or delimiter == delimiters[0]):
                kinds[delimiter, shape] += 1
    if not kinds:
        raise ReadingError(f"no line has a number in column {column}")

    def merit(kind: tuple[str, tuple[bool, ...]]) -> tuple[float, bool]:
        return kinds[kind] * sum(kind[1]) / len(kind[1]), len(kind[1]) > 1

    delimiter, shape = max(kinds, key=merit)
    first = next(index for index, line in enumerate(lines) if _shape(line, delimiter) == shape)
    above = [line for line in lines[:first] if line.strip() and not _RULE.fullmatch(line)]
    for line in above:
        if len(other := _shape(line, delimiter)) >= abs(column) and all(other) and len(other) > 1:
            raise ReadingError(f"{line.strip()!r:.80} is unlike the rows below it. Skip it with after")
    headings = _headings(above[-1], delimiter) if above else []
    headings = headings if len(headings) == len(shape) else [""] * len(shape)
    place %= len(shape)
    rows = list(_rows(lines, first, delimiter, headings, place))
    alike = sum(_shape(line, delimiter) == shape for line in lines)
    if alike > len(rows):
        raise ReadingError(f"several tables have a column {column}. Choose one with after or until")
    return Grid(headings, rows, place)


def _shape(line: str, delimiter: str) -> tuple[bool, ...]:
    """Return which cells are numbers or blank."""
    if _COMMENT.match(line) or _REMARK.match(line) or not re.search(r"\w", line):
        return ()
    return tuple(not cell or _is_value(cell) for cell in _cells(line, delimiter))


def _rows(
    lines: list[str], start: int, delimiter: str, headings: list[str], place: int
) -> Iterator[list[str]]:
    """Yield the rows below a header. The table ends at text after a blank line, until the header comes again.

    A line that may be a damaged row is a fault: to skip it would change a sum or a last value unseen.
    """
    width, first = len(headings), None
    skipped: list[list[str]] = []
    after_blank = ended = False
    under_header = True
    for count, line in enumerate(lines[start:], start + 1):
        cells = _cells(line, delimiter)
        if headings[place] and _may_repeat(line, headings) and _headings(line, delimiter) == headings:
            skipped, after_blank, ended, under_header = [], False, False, True
            continue
        fits = len(cells) == width and _is_value(cells[place]) and not _is_caption(cells[0])
        if ended or _COMMENT.match(line) or (_REMARK.match(line) and not fits):
            continue
        if not any(cells) or (_RULE.fullmatch(line) and not all(map(is_numeral, cells))):
            after_blank = True
            continue
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if _is_row(cells, width, place, first, after_blank) or (
            fits and not after_blank and _is_a_name(cells, first, delimiter)
        ):
            if not under_header and skipped and len(skipped[-1]) == width:
                raise ReadingError(f"line {count - 1} is not a row of the table. End the table with until")
            first, skipped, after_blank, under_header = first or cells, [], False, False
            yield cells
        elif _may_be_damaged(cells, width, first, after_blank):
            if first is None:
                return
            unlike = (
                f"has {len(cells)} cells, and the table {width}"
                if len(cells) != width
                else "is unlike the rows"
            )
            raise ReadingError(
                f"line {count} {unlike}: {line.strip()!r:.80}. If the table ends there, say so with until"
            )
        else:
            skipped.append(cells)
            ended = len(skipped) > _MOST_LINES_OF_UNITS if under_header else after_blank


def _may_repeat(line: str, headings: list[str]) -> bool:
    """A quick test, which spares most rows from being split a second time."""
    return all(word in line for heading in headings for word in heading.split()[:1])


def _is_row(cells: list[str], width: int, place: int, first: list[str] | None, after_blank: bool) -> bool:
    if len(cells) != width:
        return False
    if first is None:
        return any(map(_is_value, cells)) or width == 1
    if _is_value(first[0]):
        return _is_value(cells[0]) or not cells[0] or bool(place and _SUMMARY.fullmatch(cells[0]))
    if not _is_value(first[place]) and first[place]:
        return any(map(_is_value, cells)) or width == 1
    # "elapsed: 3.2" under a table of names and values is no row of it.
    is_caption = _is_caption(cells[0]) and not _is_caption(first[0])
    return not is_caption and (any(map(_is_value, cells)) or not after_blank)


def _is_a_name(cells: list[str], first: list[str] | None, delimiter: str) -> bool:
    """Whether a row that begins with text belongs among numbered ones, as node J4 does after node 12."""
    if first is None or list(map(_is_value, cells[1:])) != list(map(_is_value, first[1:])):
        return False
    is_numbered = first[0].isalnum() and len(cells) > 2
    return is_numbered or delimiter not in (_SPACES, _WIDE_SPACES) or any(map(str.isdigit, cells[0]))


def _is_caption(cell: str) -> bool:
    return cell.endswith((":", "="))


def _may_be_damaged(cells: list[str], width: int, first: list[str] | None, after_blank: bool) -> bool:
    numbers = sum(map(_is_value, cells))
    if first is None or _is_value(first[0]):
        is_labelled = numbers == width - 1 == len(cells) - 1 > 0 and not _is_caption(cells[0])
        return (_is_value(cells[0]) and 2 * numbers > len(cells)) or (is_labelled and not after_blank)
    is_caption = _SUMMARY.fullmatch(cells[0]) or any(map(_is_caption, cells))
    return numbers > 0 and len(cells) != width and not after_blank and not is_caption


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    return is_numeral(cell) or cell.lower() in ("true", "false") or bool(re.fullmatch(r"\d+(:\d\d)+", cell))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _WIDE_SPACES:
        return re.split(r"\s{2,}|\t", line.strip())
    if delimiter == _SPACES:
        words = re.findall(r'"[^"]*"|\S+', line)
        return [part.strip('"') for word in words for part in _apart(word)]
    if delimiter == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _apart(word: str) -> list[str]:
    parts = _RUN_TOGETHER.split(word)
    return parts if len(parts) > 1 and all(map(is_numeral, parts)) else [word]


def _headings(line: str, delimiter: str) -> list[str]:
    headings: list[str] = []
    for cell in _cells(re.sub(r"^\s*(#+|%|!|//) *(?=[^,;\t])", "", line), delimiter):
        if delimiter == _SPACES and headings and _UNIT.fullmatch(cell):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _place_of(name: str, headings: list[str]) -> int | None:
    if name in headings:
        return headings.index(name)
    for spellings in (map(label, headings), (label(without_unit(each)) for each in headings)):
        places = [place for place, spelling in enumerate(spellings) if spelling == label(name)]
        if len(places) > 1:
            raise ReadingError(f"{name!r} could be {' or '.join(repr(headings[each]) for each in places)}")
        if places:
            return places[0]
    return None
