"""A CSV file or a spreadsheet as numbered rows of cells."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from waterflow.files.data import MOST_FILE_BYTES, DataFile
from waterflow.files.errors import InputError, suggest
from waterflow.files.text import decode

Line = tuple[int, list[Any]]

MOST_ROWS = 2_000_000
MOST_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
# A line added after the last. It ends up inside a cell only if a quote is left open.
_END = "\uffff"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_sheet(
    file: DataFile, sheet: str | None, encoding: str | None, score: Callable[[list[Any]], float]
) -> tuple[list[Line], str]:
    """Return the rows that are not blank, from the header on, and the delimiter: "" for a spreadsheet.

    The header is the row that `score` rates highest, under any delimiter or on any sheet.
    """
    if file.content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        readings = _sheets(file, sheet)
    else:
        text = decode(file.content, file.source, encoding)
        readings = {delimiter: _csv_reader(file, text, delimiter) for delimiter in _DELIMITERS}
    rated = [
        (score(cells), name, place)
        for name, lines in readings.items()
        for place, (_, cells) in enumerate(islice(_quietly(lines()), MOST_TITLE_ROWS))
    ]
    if not rated:
        list(next(iter(readings.values()), list)())
        raise InputError(f"{file.source} is empty.")
    best, name, place = max(rated, key=lambda rating: rating[0])
    rivals = list(dict.fromkeys(other for rating, other, _ in rated if rating == best))
    if name not in _DELIMITERS and len(rivals) > 1 and best >= 1:
        listed = " and ".join(rivals)
        raise InputError(f"{file.source}: {listed} all fit. Set sheet for this table.")
    lines = list(islice(readings[name](), place, place + MOST_ROWS + 2))
    if len(lines) > MOST_ROWS + 1:
        raise InputError(f"{file.source} has more than the limit of {MOST_ROWS:,} rows.")
    return lines, name if name in _DELIMITERS else ""


def _quietly(lines: Iterator[Line]) -> Iterator[Line]:
    """Quotes that make no sense under one delimiter only rule that one out."""
    try:
        yield from lines
    except InputError:
        return


def _csv_reader(file: DataFile, text: str, delimiter: str) -> Callable[[], Iterator[Line]]:
    def lines() -> Iterator[Line]:
        number = 0
        reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, start=1):
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    raise InputError(f"{file.source}, row {number}: a quote is never closed.")
                if any(stripped := [cell.strip() for cell in cells]):
                    yield number, stripped
        except csv.Error as error:
            raise InputError(f"{file.source}, row {number + 1}: {error}. Check the quotes.") from None

    return lines


def _sheets(file: DataFile, sheet: str | None) -> dict[str, Callable[[], Iterator[Line]]]:
    from python_calamine import CalamineWorkbook

    try:
        if not file.content.startswith(_OLD_EXCEL):
            members = zipfile.ZipFile(io.BytesIO(file.content)).infolist()
            if sum(member.file_size for member in members) > MOST_FILE_BYTES:
                raise InputError(f"{file.source} unpacks to more than {MOST_FILE_BYTES // 2**20} MB.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        names = [name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{file.source} is not a spreadsheet that can be read: {error}") from error
    if not names:
        raise InputError(f"{file.source} has no sheet {sheet!r}. {suggest(sheet, book.sheet_names)}")

    def reader(grid: list[list[Any]]) -> Callable[[], Iterator[Line]]:
        rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in grid]
        return lambda: (
            (number, row) for number, row in enumerate(rows, 1) if any(cell != "" for cell in row)
        )

    return {f"sheet {name}": reader(grid) for name, grid in grids.items()}
