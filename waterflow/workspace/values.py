"""The values that a module holds, each at a place that can be read, compared and set."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

from waterflow.workspace.fingerprint import Walk, class_members
from waterflow.workspace.importing import Loader
from waterflow.workspace.modules import is_module, namespace

# A module's name, then attributes. A number stands for a cell of a function's closure.
Place = tuple[Any, ...]
Snapshot = dict[Place, str]

# The digest of a function that is written in the module's own file begins with this.
CODE = "code "


def values_in(name: str, module: ModuleType) -> Iterator[tuple[Place, Any]]:
    """Yield a module's globals, its classes' attributes, and what its functions keep between calls."""
    for key, value in list(namespace(module).items()):
        is_submodule = is_module(value) and namespace(value).get("__name__") == f"{name}.{key}"
        if not (key.startswith("__") or is_submodule):
            yield from _within((name, key), value)


def snapshot(modules: dict[str, ModuleType], walk: Walk) -> Snapshot:
    """Return a digest for each place. It begins with the value's type, or with `CODE`."""
    digests = {}
    for name, module in modules.items():
        # Other loaders may rewrite the code, which would then pass for an edit.
        is_as_written = type(module.__loader__) in (SourceFileLoader, Loader)
        for place, value in values_in(name, module):
            function = getattr(value, "__wrapped__", value) if _is_callable(value) else None
            if type(function) is FunctionType and _is_defined_at(place, function):
                code = walk.digest(function.__code__)
                walk.caches += [value] if hasattr(value, "cache_clear") else []
                digests[place] = CODE + code * is_as_written
            else:
                digests[place] = f"{type(value).__name__} {walk.digest(value)}"
    return digests


def assign(owner: Any, place: Place, *value: Any) -> None:
    """Set a place of the module `owner` to the value, or with none delete it."""
    *steps, last = place[1:]
    for step in steps:
        owner = owner.__closure__[step].cell_contents if isinstance(step, int) else vars(owner)[step]
    if isinstance(last, int):
        owner.__closure__[last].cell_contents = value[0]
    elif value:
        setattr(owner, last, value[0])
    else:
        with suppress(AttributeError):
            delattr(owner, last)


def spelled(place: Place) -> str:
    return ".".join(f"<cell {step}>" if isinstance(step, int) else step for step in place)


def _within(place: Place, value: Any) -> Iterator[tuple[Place, Any]]:
    yield place, value
    if issubclass(type(value), type) and _is_defined_at(place, value):
        for key, member in class_members(value).items():
            yield from _within((*place, key), member)
    elif type(value) is FunctionType and _is_defined_at(place, value):
        kept = {"__defaults__": value.__defaults__, "__kwdefaults__": value.__kwdefaults__, **vars(value)}
        yield from (((*place, key), each) for key, each in kept.items() if key != "__wrapped__")
        for number, cell in enumerate(value.__closure__ or ()):
            with suppress(ValueError):
                yield (*place, number), cell.cell_contents


def _is_callable(value: Any) -> bool:
    """A function, or a decorator's object that stands for one."""
    return type(value) is FunctionType or (
        callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
    )


def _is_defined_at(place: Place, definition: Any) -> bool:
    return (definition.__module__, definition.__qualname__) == (place[0], spelled(place[1:]))
