"""From a config to an experiment in which everything has been checked."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from waterflow.experiment.entries import (
    Entry,
    Header,
    OptimizerKeys,
    ProblemKeys,
    blaming,
    expand,
    merged,
    name_of,
)
from waterflow.experiment.fingerprint import fingerprint
from waterflow.experiment.shipped import find_config
from waterflow.files.data import relative_to, resolve_path
from waterflow.files.errors import InputError, suggest
from waterflow.files.output import to_json
from waterflow.files.text import read_toml
from waterflow.plugin.registry import FRAMEWORK_KEYS, Kind, Origin, Registry, check_class, installed
from waterflow.problem.simulator import Simulator
from waterflow.search.optimizer import Optimizer
from waterflow.search.outline import Outline

Config = str | os.PathLike[str] | Mapping[str, Any] | Simulator | Sequence[Simulator]
Method = str | Optimizer | type[Optimizer] | Mapping[str, Any]

MOST_RUNS = 1_000_000


@dataclass(frozen=True, eq=False)
class Pair:
    """An optimizer as it is set for one problem."""

    label: str
    method: str
    optimizer: Optimizer
    origin: Origin | None
    outline: Outline
    obstacle: str | None


@dataclass(eq=False)
class Problem:
    """A simulator as it is set. `repeat` is the start of a command that simulates it."""

    label: str
    name: str
    simulator: Simulator
    origin: Origin | None
    outline: Outline
    assessment: int
    tolerant: bool
    timeout: float
    repeat: str | None
    start_given: Mapping[str, Any]
    pairs: list[Pair] = field(default_factory=list)

    @cached_property
    def fingerprint(self) -> str:
        with blaming(f"problem {self.label!r}"):
            return fingerprint(self.simulator, self.origin and self.origin.version)


@dataclass(frozen=True)
class Experiment:
    name: str
    header: Header
    problems: Sequence[Problem]
    registry: Registry
    command: str
    warnings: Sequence[str]


def read_experiment(
    config: Config,
    problems: Sequence[str] = (),
    optimizers: Sequence[Method] | None = (),
    settings: Mapping[str, Any] | None = None,
) -> Experiment:
    """Check a config whole, or raise `InputError`. With `optimizers=None` its optimizers are left out."""
    path = find_config(os.fspath(config)) if isinstance(config, str | os.PathLike) else None
    tables = read_toml(path) if path else _tables_of(config)
    problems = [problems] if isinstance(problems, str) else problems
    if isinstance(optimizers, str | Optimizer):
        optimizers = [optimizers]
    with blaming(path or "config"), relative_to(path.parent.absolute() if path else Path.cwd()):
        reader = _Reader(tables, settings or {}, str(config) if path else None)
        with reader.registry.active():
            chosen = reader.read(problems, optimizers)
    flags = [f"--problem={label}" for label in problems] + [f"--optimizer={o}" for o in optimizers or ()]
    named = path and all(isinstance(each, str) for each in optimizers or ())
    command = shlex.join(["waterflow", "run", str(config), *flags, *_flags(settings or {})]) if named else ""
    name = path.stem if path else chosen[0].name.lower()
    return Experiment(name, reader.header, chosen, reader.registry, command, reader.warnings)


def _tables_of(config: Any) -> dict[str, Any]:
    if isinstance(config, Mapping):
        return dict(config)
    simulators = config if isinstance(config, list | tuple) else [config]
    return {"problem": [{"simulator": simulator} for simulator in simulators]}


def _flags(settings: Mapping[str, Any]) -> list[str]:
    return [f"--set={key}={_toml(value)}" for key, value in settings.items()]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_toml(key)}={_toml(item)}" for key, item in value.items()) + "}"
    return f"[{','.join(map(_toml, value))}]" if isinstance(value, list | tuple) else to_json(value).decode()


class _Reader:
    def __init__(self, tables: dict[str, Any], settings: Mapping[str, Any], source: str | None) -> None:
        self._source = source
        self._changes: dict[str, dict[str, Any]] = {"problem": {}, "optimizer": {}, "": {}}
        for key, value in settings.items():
            head, dot, rest = key.partition(".")
            kind = head if dot and head in self._changes else ""
            self._changes[kind][rest if kind else key] = value
        for kind in ("problem", "optimizer"):
            if isinstance(tables.get(kind), Mapping):
                raise InputError(f"write [[{kind}]], with two brackets, as there can be several.")
        self.header = Header.model_validate(merged(tables, self._changes[""]))
        files = [resolve_path(file) for file in self.header.plugins]
        self.registry = Registry(files) if files else installed()
        self.warnings = list(self.registry.faults)

    def read(self, labels: Sequence[str], methods: Sequence[Method] | None) -> list[Problem]:
        entries = expand(self.header.problem, "problem", "simulator")
        if not entries:
            raise InputError('there is no problem. Add a [[problem]] table with, say, simulator = "mu1".')
        known = {label for entry in entries for label in (entry.label, entry.family)}
        for label in labels:
            _require(label, known, "problem")
        chosen = [entry for entry in entries if not labels or any(map(entry.answers_to, labels))]
        changes = self._changes_for(chosen, "problem", "simulator")
        problems = [self._problem(entry, own) for entry, own in zip(chosen, changes, strict=True)]
        if methods is None:
            return problems
        optimizers = self._optimizers(methods)
        if (count := len(problems) * len(optimizers) * self.header.runs) > MOST_RUNS:
            raise InputError(f"{count:,} runs pass the limit of {MOST_RUNS:,} in one experiment.")
        for entry, own in zip(
            optimizers, self._changes_for(optimizers, "optimizer", "optimizer"), strict=True
        ):
            with blaming(f"optimizer {entry.label!r}"):
                overrides = _overrides(entry, known)
            for problem, source in zip(problems, chosen, strict=True):
                special = merged(overrides.get(source.family, {}), overrides.get(source.label, {}))
                with blaming(
                    f"optimizer {entry.label!r}" + (f", overrides.{problem.label}" if special else "")
                ):
                    problem.pairs.append(self._pair(entry.changed(special).changed(own), problem))
        return problems

    def _optimizers(self, methods: Sequence[Method]) -> list[Entry]:
        listed = expand(self.header.optimizer, "optimizer", "method")
        if not methods:
            return listed or expand([{"method": "auto"}], "optimizer", "method")
        names = [provided.name for provided in self.registry.provided("optimizer")]
        chosen: list[Entry] = []
        added = []
        for method in methods:
            if isinstance(method, str) and (found := [e for e in listed if e.answers_to(method)]):
                chosen += [entry for entry in found if entry not in chosen]
                continue
            if isinstance(method, str):
                _require(method, [*(entry.label for entry in listed), *names], "optimizer")
            table = method if isinstance(method, Mapping) else {"method": method}
            added += [] if table in added else [table]
        return chosen + expand(added, "optimizer", "method")

    def _changes_for(self, entries: Sequence[Entry], table: str, kind: Kind) -> list[dict[str, Any]]:
        """A change goes to each entry that has its key; to all if none has, for them to refuse."""
        keys = []
        for entry in entries:
            with blaming(f"{table} {entry.label!r}"):
                keys.append(_keys(self._class(entry, kind)[0], kind))
        return [
            {
                key: value
                for key, value in self._changes[table].items()
                if (head := key.partition(".")[0]) in own or not any(head in other for other in keys)
            }
            for own in keys
        ]

    def _class(self, entry: Entry, kind: Kind) -> tuple[Any, Origin | None]:
        if not isinstance(entry.subject, type | Simulator | Optimizer):
            provided = self.registry.find(kind, entry.subject)
            return provided.value, provided.origin
        cls = entry.subject if isinstance(entry.subject, type) else type(entry.subject)
        check_class(kind, cls)
        return cls, next((each.origin for each in self.registry.provided(kind) if each.value is cls), None)

    def _build(self, entry: Entry, kind: Kind, own: Sequence[str]) -> tuple[Any, Origin | None]:
        cls, origin = self._class(entry, kind)
        values = {key: value for key, value in entry.values.items() if key not in own}
        for key in values if cls.model_config.get("extra") == "forbid" else ():
            if key in FRAMEWORK_KEYS[kind]:
                raise InputError(f"{key!r} cannot be swept, overridden or set from outside its table.")
            if key in Header.model_fields and key not in cls.model_fields:
                raise InputError(f"{key!r} belongs at the top of the config, above the first table.")
            _require(key, _keys(cls, kind), "key")
        if isinstance(entry.subject, cls):
            if not values:
                return entry.subject, origin
            values = merged(
                {key: getattr(entry.subject, key) for key in entry.subject.model_fields_set}, values
            )
        return cls.model_validate(values), origin

    def _problem(self, entry: Entry, changes: Mapping[str, Any]) -> Problem:
        header, entry = self.header, entry.changed(changes)
        with blaming(f"problem {entry.label!r}"):
            names = list(ProblemKeys.model_fields)
            own = ProblemKeys.model_validate({k: v for k, v in entry.values.items() if k in names})
            simulator, origin = self._build(entry, "simulator", names)
            outline = Outline.of(simulator, own.budget or header.budget or simulator.default_budget())
            if own.start:
                with blaming("start"):
                    outline = replace(outline, start=outline.space.check(simulator.candidate(own.start)))
        for key in self._changes[""].keys() & own.model_fields_set:
            self.warnings.append(
                f"problem {entry.label!r} keeps its own {key}: set problem.{key} to change it."
            )
        kept = {key: value for key, value in self._changes[""].items() if key in ("seed", "plugins")}
        flags = _flags(kept | {f"problem.{key}": value for key, value in changes.items()})
        repeat = ["waterflow", "simulate", str(self._source), f"--problem={entry.label}", *flags]
        return Problem(
            entry.label,
            name_of(entry.subject),
            simulator,
            origin,
            outline,
            own.assessment or header.assessment,
            (own.on_failure or header.on_failure) == "infeasible",
            own.replication_timeout or header.replication_timeout,
            shlex.join(repeat) if self._source else None,
            own.start,
        )

    def _pair(self, entry: Entry, problem: Problem) -> Pair:
        own = OptimizerKeys(budget=entry.values.get("budget"))
        optimizer, origin = self._build(entry, "optimizer", ["budget", "overrides"])
        outline = replace(problem.outline, budget=own.budget or problem.outline.budget)
        return Pair(
            entry.label, name_of(entry.subject), optimizer, origin, outline, optimizer.obstacle(outline)
        )


def _keys(cls: Any, kind: str) -> list[str]:
    aliases = [field.alias for field in cls.model_fields.values() if field.alias]
    return [*aliases, *cls.model_fields, *FRAMEWORK_KEYS[kind]]


def _require(name: str, known: Any, what: str) -> None:
    if name not in known:
        raise InputError(f"unknown {what} {name!r}. {suggest(name, sorted(known))}")


def _overrides(entry: Entry, labels: set[str]) -> Mapping[str, Mapping[str, Any]]:
    overrides = entry.values.get("overrides", {})
    if not isinstance(overrides, Mapping) or not all(isinstance(v, Mapping) for v in overrides.values()):
        raise InputError("overrides: should be a table such as { case-3 = { budget = 4000 } }.")
    for label in overrides:
        with blaming("overrides"):
            _require(label, labels, "problem")
    return overrides
