"""Writing results, so that users' text stays text and no file is left half written."""

import csv
import hashlib
import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import orjson

from waterflow.files.errors import InputError

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def printable(text: object) -> str:
    """Spell out the characters that would command a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def to_json(value: Any, *, indent: bool = False) -> bytes:
    """Return strict JSON: NaN and infinities become null."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(value, default=_jsonable, option=options)


def plain(value: Any) -> Any:
    """Return `value` as JSON would bring it back."""
    return orjson.loads(to_json(value))


def _jsonable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else str(value)


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def csv_lines(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> Iterable[str]:
    """Yield CSV in which a spreadsheet finds no formula: such text gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    for row in rows:
        writer.writerow([_cell(row.get(name)) for name in columns])
        if buffer.tell() > 2**16:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def csv_bytes(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Return rows as a CSV file that a spreadsheet opens with no text taken for a formula."""
    return "".join(csv_lines(rows, columns_of(rows))).encode()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, float) and math.isnan(value):
        return None
    return to_json(value).decode() if isinstance(value, list | tuple | dict) else value


def file_name(label: str) -> str:
    """Return a name that is safe in any folder, and differs for different labels."""
    safe = re.sub(r"[^a-z0-9._-]+", "-", label.lower()).strip(".-")[:60]
    return safe if safe == label else f"{safe}-{hashlib.sha256(label.encode()).hexdigest()[:6]}".lstrip("-")


def write_file(path: Path, content: bytes | Iterable[str]) -> Path:
    """Replace `path` whole, or leave it as it was."""
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else map(str.encode, content))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    return path


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
