"""A config's entries: the framework's own keys, sweeps, and changes from the command line."""

import itertools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

from pydantic import ValidationError

from waterflow.experiment.options import Analysis
from waterflow.files.errors import InputError, suggest
from waterflow.files.settings import Settings, explain, setting
from waterflow.problem.replication import describe_exception

MOST_VARIANTS = 10_000
MOST_BUDGET = 10**9
MOST_ASSESSMENT = 10**7
MOST_LABEL = 200

OnFailure = Literal["fail", "infeasible"]
_BUDGET = "What one search may simulate."
_ASSESSMENT = "Fresh replications that score a recommendation."
_ON_FAILURE = "Whether a failed replication fails its run, or makes its candidate infeasible."
_TIMEOUT = "How long one replication may take before it counts as failed."


class Header(Settings):
    """The keys at the top of a config."""

    seed: int = setting(0, "Fixes every random number.", ge=0, lt=2**63)
    runs: int = setting(10, "Independent searches for each problem and optimizer.", ge=1, le=100_000)
    budget: int | None = setting(
        None, f"{_BUDGET} By default the simulator's own.", unit="replications", ge=1, le=MOST_BUDGET
    )
    assessment: int = setting(100, _ASSESSMENT, unit="replications", ge=1, le=MOST_ASSESSMENT)
    checkpoints: int = setting(10, "Points along the budget at which a run is assessed.", ge=1, le=100)
    on_failure: OnFailure = setting("fail", _ON_FAILURE)
    replication_timeout: float = setting(3600.0, _TIMEOUT, unit="s", gt=0)
    plugins: tuple[str, ...] = setting((), "Python files to load. Their code is run.")
    analysis: Analysis = setting(Analysis(), "How runs are compared and the plan is chosen.")
    problem: tuple[dict[str, Any], ...] = setting((), "One [[problem]] table for each problem.")
    optimizer: tuple[dict[str, Any], ...] = setting((), "One [[optimizer]] table for each method.")


class OptimizerKeys(Settings):
    budget: int | None = setting(None, _BUDGET, ge=1, le=MOST_BUDGET)


class ProblemKeys(OptimizerKeys):
    start: dict[str, Any] = setting({}, "Values from which searches start.")
    assessment: int | None = setting(None, _ASSESSMENT, ge=1, le=MOST_ASSESSMENT)
    on_failure: OnFailure | None = setting(None, _ON_FAILURE)
    replication_timeout: float | None = setting(None, _TIMEOUT, gt=0)


@dataclass(frozen=True)
class Entry:
    """One problem or optimizer before validation. The variants of a sweep share a `family` label."""

    label: str
    family: str
    subject: Any
    values: Mapping[str, Any]

    def answers_to(self, label: str) -> bool:
        return label in (self.label, self.family)

    def changed(self, values: Mapping[str, Any]) -> "Entry":
        return replace(self, values=merged(self.values, values))


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Turn whatever goes wrong in this block into an `InputError` that starts with `place`."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{place}: {explain(error)}") from error
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    except Exception as error:
        raise InputError(f"{place}: {describe_exception(error)}") from error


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


def expand(tables: Sequence[Mapping[str, Any]], kind: str, naming_key: str) -> list[Entry]:
    """Return one entry for each table, or for each combination of its sweep."""
    entries: list[Entry] = []
    for number, table in enumerate(tables, start=1):
        with blaming(f"{kind} {number}"):
            entries += _variants(dict(table), naming_key, MOST_VARIANTS - len(entries))
    seen: set[str] = set()
    for entry in entries:
        if entry.label in seen:
            raise InputError(f"two {kind}s have the label {entry.label!r}. Give each its own `label`.")
        seen.add(entry.label)
    return entries


def name_of(subject: Any) -> str:
    """Return the name of a plugin, or of the class or object that stands in its place."""
    if isinstance(subject, Settings):
        return type(subject).__name__
    return subject.__name__ if isinstance(subject, type) else str(subject)


def _variants(values: dict[str, Any], naming_key: str, room: int) -> Iterator[Entry]:
    if naming_key not in values:
        near = [key for key in values if suggest(key, [naming_key]).startswith("Did")]
        fix = f"write it in place of {near[0]!r}" if near else "add it. `waterflow list` shows the names"
        raise InputError(f"the key {naming_key!r} is required: {fix}.")
    subject = values.pop(naming_key)
    label, sweep = values.pop("label", name_of(subject)), values.pop("sweep", {})
    if not (isinstance(label, str) and label.strip() and len(label) <= MOST_LABEL):
        raise InputError(f"label: should be text of 1 to {MOST_LABEL} characters, not {label!r:.80}.")
    label.encode()
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep: should be a table such as {{ population = [20, 50] }}, not {sweep!r:.80}.")
    axes = dict(_axes(sweep, ""))
    if (count := math.prod(map(len, axes.values()))) > room:
        raise InputError(f"sweep: {count:,} combinations pass the limit of {MOST_VARIANTS:,} in a config.")
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        suffix = ",".join(f"{key}={_spelled(value)}" for key, value in chosen.items())
        yield Entry(f"{label}[{suffix}]" if suffix else label, label, subject, merged(values, chosen))


def _axes(sweep: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Sequence[Any]]]:
    for key, values in sweep.items():
        if isinstance(values, Mapping):
            yield from _axes(values, f"{prefix}{key}.")
        elif isinstance(values, list | tuple | range) and values:
            yield prefix + key, values
        else:
            raise InputError(f"sweep.{prefix}{key}: should be a list of values to try, not {values!r:.80}.")


def _spelled(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, separators=(",", ":"))
