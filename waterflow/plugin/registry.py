"""Finding plugins, and what each provides under which name."""

import importlib.metadata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

import pluggy

from waterflow.files.errors import InputError, suggest
from waterflow.files.libraries import DISTRIBUTION
from waterflow.plugin import hookspecs
from waterflow.problem.blame import describe_exception
from waterflow.problem.simulator import Simulator
from waterflow.search.optimizer import Optimizer

Kind = Literal["simulator", "optimizer", "executor", "command"]

# The keys of a config's entries that belong to the framework.
FRAMEWORK_KEYS: Mapping[str, tuple[str, ...]] = {
    "simulator": (
        "simulator", "label", "start", "budget", "assessment", "sweep", "on_failure", "replication_timeout",
    ),
    "optimizer": ("method", "label", "budget", "sweep", "overrides"),
}  # fmt: skip
_BASES: Mapping[str, type[Simulator] | type[Optimizer]] = {"simulator": Simulator, "optimizer": Optimizer}


@dataclass(frozen=True)
class Origin:
    """Where a plugin came from: a distribution's entry point, or a file."""

    plugin: str
    source: str
    version: str = ""

    @property
    def is_built_in(self) -> bool:
        return self.source == DISTRIBUTION

    def __str__(self) -> str:
        return f"{self.plugin} ({self.source} {self.version})" if self.version else self.source


@dataclass(frozen=True)
class Provided:
    """A thing that a plugin provides. `missing` says what to install before it can be used."""

    name: str
    value: Any
    origin: Origin
    missing: str | None


class Registry:
    """The installed plugins and the modules of plugin `files`. `faults` names those that fail."""

    def __init__(self, files: Mapping[Path, object] | None = None) -> None:
        self.faults: list[str] = []
        self._origins: dict[str, Origin] = {}
        self._provided: dict[str, dict[str, list[Provided]]] = {}
        self._manager = pluggy.PluginManager("waterflow")
        self._manager.add_hookspecs(hookspecs)
        # pluggy's own loader stops at the first plugin that fails, and hides one of two with the same name.
        for origin, entry_point in _entry_points():
            try:
                self._add(entry_point.load(), origin)
            except (Exception, SystemExit) as error:
                self.faults.append(f"plugin {origin} did not load: {_reason(error)}")
        for path, module in (files or {}).items():
            with loading(path):
                self._add(module, Origin(path.stem, str(path)))
        self._check_hook_names()

    @property
    def hook(self) -> Any:
        """pluggy's hook relay."""
        return self._manager.hook

    def provided(self, kind: Kind) -> list[Provided]:
        """Return everything of one kind, by name; a name that two plugins claim is listed twice."""
        return [claim for _, claims in sorted(self._provided.get(kind, {}).items()) for claim in claims]

    def clashes(self) -> list[str]:
        """Return a message for each name that more than one plugin claims."""
        return [
            _clash(kind, claims)
            for kind, names in self._provided.items()
            for claims in names.values()
            if len(claims) > 1
        ]

    def find(self, kind: Kind, name: object) -> Provided:
        """Return the one usable `kind` called `name`, or raise `InputError`."""
        names = self._provided.get(kind, {})
        if not isinstance(name, str) or name not in names:
            faults = "".join(f"\n  Note that {fault}" for fault in self.faults)
            raise InputError(f"unknown {kind} {name!r}. {suggest(name, sorted(names))}{faults}")
        first, *others = names[name]
        if others:
            raise InputError(_clash(kind, names[name]))
        if first.missing:
            raise InputError(f"the {kind} {name!r} needs {first.missing}")
        return first

    @contextmanager
    def active(self) -> Iterator[None]:
        """Make these the plugins that `hooks` reaches, while in this block."""
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)

    def _add(self, plugin: object, origin: Origin) -> None:
        if self._manager.is_registered(plugin):
            return
        label = str(origin)
        try:
            self._manager.register(plugin, label)
            for specs in self._ask(plugin, "waterflow_hookspecs"):
                self._manager.add_hookspecs(specs)
            missing = {k: v for answer in self._ask(plugin, "waterflow_missing") for k, v in answer.items()}
            found = [
                (kind, Provided(name, _checked(kind, name, value), origin, missing.get(name)))
                for kind in ("simulator", "optimizer", "executor", "command")
                for answer in self._ask(plugin, f"waterflow_{kind}s")
                for name, value in dict(answer).items()
            ]
        except BaseException:
            self._manager.unregister(name=label)
            raise
        self._origins[label] = origin
        for kind, provided in found:
            self._provided.setdefault(kind, {}).setdefault(provided.name, []).append(provided)

    def _ask(self, plugin: object, hook: str) -> list[Any]:
        """Call one plugin's implementation alone, so that its answer and its faults stay its own."""
        implementations = getattr(self.hook, hook).get_hookimpls()
        answers = [each.function() for each in implementations if each.plugin is plugin]
        return [answer for answer in answers if answer is not None]

    def _check_hook_names(self) -> None:
        """As pluggy's `check_pending`, for every plugin and with the nearest name."""
        known = [name for name, caller in vars(self.hook).items() if caller.has_spec()]
        for name, caller in vars(self.hook).items():
            for each in [] if caller.has_spec() else caller.get_hookimpls():
                if not each.optionalhook:
                    origin = self._origins[each.plugin_name]
                    fault = f"plugin {origin} implements an unknown hook {name!r}. {suggest(name, known)}"
                    if not origin.version:
                        raise InputError(fault)
                    self.faults.append(fault)


_active: ContextVar[Registry | None] = ContextVar("registry", default=None)


@cache
def installed() -> Registry:
    """Return the registry of installed plugins."""
    return Registry()


def hooks() -> Any:
    """Return pluggy's hook relay, through which a plugin calls hooks of its own.

    While a config is read it reaches that config's plugin files too, so call it from a validator and keep
    the answer in the settings object, which is what travels to the workers.
    """
    return (_active.get() or installed()).hook


@contextmanager
def loading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in this block into an `InputError` about a plugin file."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"plugin file {path} did not load: {_reason(error)}") from error


def check_class(kind: str, cls: Any) -> None:
    """Raise `InputError` if `cls` cannot serve as a simulator or optimizer in a config."""
    base = _BASES[kind]
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"a {kind} should be a subclass of wf.{base.__name__}, not {cls!r}.")
    for key in FRAMEWORK_KEYS[kind]:
        if key in cls.model_fields:
            raise InputError(f"{cls.__name__}'s setting {key!r} is a key of the framework: rename it.")
    for key in cls.model_fields:
        if callable(vars(base).get(key)):
            raise InputError(
                f"{cls.__name__}'s setting {key!r} hides a method of wf.{base.__name__}: rename it."
            )
    if cls.__abstractmethods__:
        raise InputError(f"{cls.__name__} should define {', '.join(sorted(cls.__abstractmethods__))}.")


def _checked(kind: str, name: object, value: Any) -> Any:
    if not isinstance(name, str):
        raise InputError(f"the name of a {kind} should be a string, not {name!r}.")
    if kind in _BASES:
        check_class(kind, value)
    return value


def _entry_points() -> list[tuple[Origin, importlib.metadata.EntryPoint]]:
    versions: dict[importlib.metadata.Distribution | None, tuple[str, str]] = {None: ("unknown", "0")}
    found = []
    for point in importlib.metadata.entry_points(group="waterflow"):
        if point.dist is not None and point.dist not in versions:
            metadata = point.dist.metadata
            versions[point.dist] = metadata["Name"], metadata["Version"]
        found.append((Origin(point.name, *versions[point.dist]), point))
    return sorted(found, key=lambda pair: str(pair[0]))


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else describe_exception(error)


def _clash(kind: str, claims: Sequence[Provided]) -> str:
    origins = " and by ".join(str(claim.origin) for claim in claims)
    return f"the {kind} {claims[0].name!r} is claimed by {origins}. Rename or remove one."
