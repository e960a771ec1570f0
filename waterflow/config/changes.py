"""Changes to a config from outside it, as `--set` gives them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from waterflow.files.errors import InputError
from waterflow.files.output import to_json


@dataclass(frozen=True)
class Changes:
    """New values by key: for the `top` of the config, for every problem and for every optimizer."""

    top: dict[str, Any] = field(default_factory=dict)
    problem: dict[str, Any] = field(default_factory=dict)
    optimizer: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Changes":
        changes = cls()
        for key, value in settings.items():
            head, dot, rest = key.partition(".")
            if dot and head in ("problem", "optimizer"):
                getattr(changes, head)[rest] = value
            else:
                changes.top[key] = value
        return changes


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes`. Tables merge, and a dotted key reaches into one."""
    result = dict(base)
    for key, value in changes.items():
        head, dot, rest = key.partition(".")
        if dot and key not in result:
            key, value = head, {rest: value}
        if isinstance(value, Mapping) and (isinstance(result.get(key), Mapping) or dot):
            value = merged(result[key] if isinstance(result.get(key), Mapping) else {}, value)
        result[key] = value
    return result


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is TOML, or else a string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, such as seed=7, not {text!r}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    return [f"--set={key}={_toml(value)}" for key, value in settings.items()]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_toml(key)}={_toml(item)}" for key, item in value.items()) + "}"
    return f"[{','.join(map(_toml, value))}]" if isinstance(value, list | tuple) else to_json(value).decode()
