"""Keys that change whenever settings, data or code do, so that old results are never taken for new."""

import enum
import functools
import hashlib
import re
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from waterflow.files.data import DataFile
from waterflow.plugin.files import loaded_sources

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, enum.Enum, Path, np.generic)
_CODE = (types.FunctionType, functools.cached_property, property, staticmethod, classmethod)


def fingerprint(*values: Any) -> str:
    """Return a digest of `values` that is the same in every process."""
    walk = _Walk()
    walk.add(values)
    return walk.digest.hexdigest()[:32]


class _Walk:
    """Code in an importable package counts by its files. Code in a notebook, a script, a function or a
    plugin file counts by what it does and by the values that it reaches."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._seen: dict[int, Any] = {}

    def add(self, value: Any) -> None:
        if isinstance(value, _SCALARS):
            self._write(repr(value))
        elif isinstance(value, DataFile):
            self._write(value.digest)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._write(f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}")
        elif id(value) in self._seen:
            self._write("again")
        else:
            self._seen[id(value)] = value
            self._write("(")
            for part in _parts(value):
                self.add(part)
            self._write(")")
            if not isinstance(value, type | types.FunctionType | types.ModuleType):
                del self._seen[id(value)]

    def _write(self, text: str) -> None:
        self.digest.update(text.encode(errors="backslashreplace") + b"\0")


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, BaseModel):
        fields = {name: getattr(value, name) for name in type(value).model_fields}
        yield from (type(value), fields, value.__pydantic_extra__, value.__pydantic_private__)
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple | np.ndarray):
        yield from value
    elif isinstance(value, set | frozenset):
        yield from sorted(map(fingerprint, value))
    elif isinstance(value, types.ModuleType):
        yield from (value.__name__, _sources(value.__name__))
    elif isinstance(value, type | types.FunctionType):
        yield from _definition(value)
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, functools.cached_property):
        yield value.func
    elif isinstance(value, property):
        yield value.fget
    elif hasattr(type(value), "__call__") and hasattr(value, "__wrapped__"):  # noqa: B004
        yield value.__wrapped__
    elif isinstance(value, classmethod):
        yield value.__func__
    else:
        yield from _state(value)


def _state(value: Any) -> Iterator[Any]:
    """What pickling would keep of an object."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        yield re.sub(r"0x[0-9a-f]+", "", repr(value))
        return
    for part in [reduced] if isinstance(reduced, str) else reduced:
        yield list(part) if isinstance(part, Iterator) else part


def _definition(value: type | types.FunctionType) -> Iterator[Any]:
    module = value.__module__ or ""
    yield from (value.__qualname__, _sources(module))
    if isinstance(value, type):
        yield [base for base in value.__bases__ if base.__module__ != "builtins"]
    by_value = module == "__main__" or module in loaded_sources or module not in sys.modules
    if not (by_value or "<locals>" in value.__qualname__ or _is_users(module)):
        return
    if isinstance(value, type):
        for name, member in vars(value).items():
            if isinstance(member, _CODE) or not (name.startswith(("__", "_abc_", "model_"))):
                yield name, member
        return
    yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
    for cell in value.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield None
    for name in dict.fromkeys(_names(value.__code__)):
        if name in value.__globals__ and not name.startswith("__"):
            yield value.__globals__[name]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_users(module: str) -> bool:
    """A lone module outside the libraries may lean on its neighbours, which only its code can show."""
    found = sys.modules[module]
    file = getattr(found, "__file__", None)
    return bool(file) and not found.__package__ and not str(file).startswith(_LIBRARIES)


def _sources(module: str) -> str:
    if module in loaded_sources:
        return hashlib.sha256(b"\0".join(loaded_sources[module].values())).hexdigest()
    top = sys.modules.get(module.partition(".")[0])
    file = getattr(top, "__file__", None)
    if top is None or not file or top.__name__ in ("__main__", "waterflow") or file.startswith(_LIBRARIES):
        return ""
    files = sorted(Path(file).parent.rglob("*.py")) if hasattr(top, "__path__") else [Path(file)]
    return hashlib.sha256(b"\0".join(each.read_bytes() for each in files if each.is_file())).hexdigest()
