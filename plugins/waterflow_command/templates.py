"""Filling in {name}. It is done in one pass, so a value stays text whatever it holds."""

import codecs
import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import waterflow as wf

# A format ends in its letter, so that {width: 100} in a style sheet or in YAML is left alone.
_FORMAT = r"[<>^]?\+?\d*(?:\.\d+)?[dfeEgGs]"
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Placeholders:
    """{name}, {name[0]} and {name:10.4f}, for these `names` only. Other braces are not touched."""

    def __init__(self, names: Iterable[str]) -> None:
        known = "|".join(map(re.escape, names))
        self._pattern = re.compile(rf"\{{({known})(?:\[(\d+)\])?(?::({_FORMAT}))?\}}")

    def used_in(self, text: str) -> set[str]:
        return {found[1] for found in self._pattern.finditer(text)}

    def argument(self, text: str, values: Mapping[str, Any]) -> str:
        """Return an argument filled in. The items of a sequence are parted by commas."""
        return self._pattern.sub(lambda found: _spelled(found, values, in_file=False), text)

    def file(self, template: wf.DataFile, values: Mapping[str, Any]) -> bytes:
        """Return a file filled in, with every other byte as it was. Items are parted by spaces."""
        text = self._pattern.sub(lambda found: _spelled(found, values, in_file=True), source_of(template))
        return text.encode(_encoding(template), "surrogateescape")


def source_of(template: wf.DataFile) -> str:
    return template.content.decode(_encoding(template), "surrogateescape")


def inside_folder(name: str) -> str:
    """Return a path within the program's folder in its plainest form, or refuse one that leaves it."""
    plain = os.path.normpath(name)
    if os.path.isabs(plain) or plain.split(os.sep)[0] in (os.curdir, os.pardir, "~"):
        raise ValueError(
            f"{name!r} should be a file within the program's own folder, such as "
            f"{os.path.basename(plain).strip('.') or 'model.txt'!r}. Elsewhere, calls would share it."
        )
    return plain


def _encoding(template: wf.DataFile) -> str:
    return _WIDE_ENCODINGS.get(template.content[:2], "utf-8")


def _spelled(found: re.Match[str], values: Mapping[str, Any], in_file: bool) -> str:
    name, index, form = found.groups()
    try:
        value = values[name] if index is None else values[name][int(index)]
        return _word(value, form, in_file)
    except (LookupError, TypeError, ValueError):
        raise wf.InputError(f"{found[0]} cannot be written when {name} is {values[name]!r:.60}.") from None


def _word(value: Any, form: str | None, in_file: bool) -> str:
    if isinstance(value, np.ndarray):
        value = tuple(value.tolist())
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple) or (isinstance(value, list) and (in_file or form)):
        return (" " if in_file else ",").join(_word(item, form, in_file) for item in value)
    if form:
        is_whole = form.endswith("d") and isinstance(value, float) and value.is_integer()
        return format(int(value) if is_whole else value, form)
    return value if isinstance(value, str) else json.dumps(value)
