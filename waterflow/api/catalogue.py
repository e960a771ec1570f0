"""What is installed, and what each simulator and optimizer can be told."""

import inspect
import os
import types
import typing
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel

from waterflow.files.data import resolve_path
from waterflow.files.errors import InputError, suggest
from waterflow.files.output import plain
from waterflow.files.tables import Table
from waterflow.plugin.registry import Provided, Registry, installed

Files = Sequence[str | os.PathLike[str]]

_WORDS = {int: "integer", float: "number", str: "text", bool: "true or false"}


@contextmanager
def _registry_with(files: Files) -> Iterator[Registry]:
    if not files:
        yield installed()
        return
    from waterflow.workspace.project import opened_workspace

    with opened_workspace() as workspace:
        yield workspace.registry([resolve_path(file) for file in files])


def list_plugins(plugins: Files = ()) -> dict[str, list[Any]]:
    """Return the simulators, optimizers, executors and commands, with the faults of any other plugins."""
    kinds: tuple[Any, ...] = ("simulator", "optimizer", "executor", "command")
    with _registry_with(plugins) as registry:
        found: dict[str, list[Any]] = {f"{k}s": list(map(_listed, registry.provided(k))) for k in kinds}
    return {**found, "faults": registry.faults + registry.clashes()}


def describe(name: str, plugins: Files = ()) -> list[dict[str, Any]]:
    """Return the simulator or optimizer called `name`, or both, with their settings.

    The name "config" gives the keys at the top of a config.
    """
    if name == "config":
        from waterflow.config.keys import Header

        keys = [key for key in _settings(Header, "") if key["name"] not in ("problem", "optimizer")]
        return [{"name": name, "kind": "top-level keys", "description": Header.__doc__, "settings": keys}]
    kinds: tuple[Any, ...] = ("simulator", "optimizer")
    with _registry_with(plugins) as registry:
        known = [(kind, provided) for kind in kinds for provided in registry.provided(kind)]
        found = [_described(kind, provided) for kind, provided in known if provided.name == name]
    if not found:
        hint = suggest(name, [provided.name for _, provided in known])
        raise InputError(f"no simulator or optimizer is called {name!r}. {hint}")
    return found


def _listed(provided: Provided) -> dict[str, Any]:
    return {
        "name": provided.name,
        "summary": inspect.cleandoc(provided.value.__doc__ or "").partition("\n")[0],
        "origin": str(provided.origin),
        "missing": provided.missing,
    }


def _described(kind: str, provided: Provided) -> dict[str, Any]:
    cls = provided.value
    described = {**_listed(provided), "kind": kind, "description": inspect.cleandoc(cls.__doc__ or "")}
    described["settings"] = list(_settings(cls, ""))
    if kind == "simulator" and not provided.missing:
        try:
            simulator = cls()
        except ValueError:
            return described
        described["variables"] = {name: repr(variable) for name, variable in simulator.space().items()}
        described["objectives"] = plain(list(simulator.objectives()))
    return described


def _settings(cls: type[BaseModel], prefix: str) -> Iterator[dict[str, Any]]:
    for name, field in cls.model_fields.items():
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        nested = list(dict.fromkeys(_models(field.annotation)))
        key = prefix + (field.alias or name)
        yield {
            "name": key,
            "type": _spelled(field.annotation),
            "required": field.is_required(),
            "default": plain(
                default.model_dump(exclude_defaults=True) if isinstance(default, BaseModel) else default
            ),
            "unit": extra.get("unit", ""),
            "meaning": field.description or "",
        }
        for model in nested if prefix.count(".") < 3 else ():
            yield from _settings(model, f"{key}.")


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if (
        inspect.isclass(annotation)
        and not typing.get_origin(annotation)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _spelled(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return " | ".join(map(str, arguments))
    if origin is typing.Annotated:
        return _spelled(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(_spelled(each) for each in arguments if each is not type(None)))
    if origin is Table:
        return "rows, or a file"
    if origin in (list, tuple):
        return "list"
    if origin is dict or any(_models(annotation)):
        return "table"
    name = str(getattr(annotation, "__name__", annotation))
    return _WORDS.get(annotation) or {"DataFile": "file", "Path": "path"}.get(name, name.lower())
