"""A simulator or optimizer as it travels to a worker.

What has a file travels by name, and is imported there. What has none, such as a notebook's code, travels by
value. cloudpickle does that; this module mends the cases where its copy would compute something else.
"""

import functools
import importlib
import io
import linecache
import marshal
import pickle
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import CellType, CodeType, FunctionType, GeneratorType, ModuleType
from typing import Any, NamedTuple, NoReturn

import cloudpickle

from waterflow.files.errors import InputError
from waterflow.files.libraries import is_library
from waterflow.workspace.fingerprint import globals_of
from waterflow.workspace.modules import (
    home_of,
    is_importable,
    is_module,
    is_named,
    is_users,
    library_name_of,
    namespace,
)
from waterflow.workspace.values import Place, assign, spelled

_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_CACHED_FUNCTION = type(functools.cache(len))
_IMMUTABLE = (type(None), bool, int, float, complex, str, bytes, tuple, frozenset, range, Path)

# Each changed place with its new value, or with nothing if it was deleted.
Assignments = Mapping[Place, tuple[Any, ...]]


class Opened(NamedTuple):
    """`script` has the copies of the functions and classes that the caller has in `__main__`, by name."""

    subject: Any
    assignments: Assignments
    script: Mapping[str, Any]


@dataclass(frozen=True)
class Parcel:
    """`modules` are the user's that it names, and `paths` the files and folders.

    `sources` has the lines of the code that travels by value, by file.
    """

    content: bytes
    modules: frozenset[str]
    paths: frozenset[str]
    sources: Mapping[str, list[str]]

    @property
    def has_code(self) -> bool:
        return bool(self.sources)

    def open(self, move: Callable[[str], str]) -> Opened:
        """Carry out the caller's changes, and make a copy of the subject. `move` gives a path's place."""
        for file, lines in self.sources.items():
            if lines:
                linecache.cache.setdefault(file, (0, None, lines, file))
        unpickler = _Unpickler(io.BytesIO(self.content))
        unpickler.move = move
        carry_out(assignments := unpickler.load())
        return Opened(unpickler.load(), assignments, unpickler.load())


def carry_out(assignments: Assignments) -> None:
    for place, value in assignments.items():
        assign(importlib.import_module(place[0]), place, *value)


def module_objects(modules: Mapping[str, ModuleType]) -> dict[int, Place]:
    """Return the place of each list, table or other object that these modules hold, by its `id`.

    `from helper import PRICES` in a notebook names the helper's own object, and so it must in a worker.
    """
    return {
        id(value): (name, key)
        for name, module in modules.items()
        for key, value in list(namespace(module).items())
        if not (key.startswith("__") or issubclass(type(value), _IMMUTABLE) or is_module(value))
        and not (callable(value) or library_name_of(value))
    }


def pack(subject: Any, assignments: Assignments, shared: Mapping[int, Place], same_process: bool) -> Parcel:
    """Raises `InputError`, which names what cannot travel. `shared` is from `module_objects`."""
    with _Pickler(content := io.BytesIO(), shared, same_process) as pickler:
        try:
            pickler.shared = {key: place for key, place in shared.items() if place not in assignments}
            pickler.dump(dict(assignments))
            pickler.shared = shared
            pickler.dump(subject)
            pickler.dump(dict(pickler.script))
        except Exception as error:
            suspects = pickler.globals | {spelled(place): value for place, value in assignments.items()}
            culprit = next((name for name in reversed(suspects) if not can_travel(suspects[name])), None)
            raise InputError(_refusal(culprit, error)) from error
    return Parcel(content.getvalue(), frozenset(pickler.modules), frozenset(pickler.paths), pickler.sources)


def can_travel(value: Any) -> bool:
    try:
        with _Pickler(io.BytesIO(), {}, same_process=False) as pickler:
            pickler.dump(value)
    except Exception:
        return False
    return True


def _refusal(culprit: str | None, error: Exception) -> str:
    if culprit is None:
        return f"it cannot be sent to a worker: {error}. Open such things in a cached property instead."
    if "." in culprit:
        return (
            f"{culprit} was changed after its module was imported, and the new value cannot be sent to a "
            f"worker: {error}. Set it in the module's own file, or use workers=0."
        )
    return (
        f"its global {culprit} cannot be sent to a worker: {error}. Make it inside the model, or move the "
        "model to a file of its own and import it."
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """In the `same_process` every module but the script itself can be found by name."""

    def __init__(self, file: io.BytesIO, shared: Mapping[int, Place], same_process: bool) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared, self._same_process = shared, same_process
        self.modules: set[str] = set()
        self.paths: set[str] = set()
        self.sources: dict[str, list[str]] = {}
        self.globals: dict[str, Any] = {}
        self.script: dict[str, Any] = {}
        self._cells: dict[int, CellType] = {}
        self._undo = ExitStack()

    def __enter__(self) -> "_Pickler":
        return self

    def __exit__(self, *details: object) -> None:
        self._undo.close()

    def persistent_id(self, value: Any) -> Place | str | None:
        if place := self.shared.get(id(value)):
            self.modules.add(place[0])
            return place
        if issubclass(type(value), Path) and value.is_absolute():
            self.paths.add(str(value))
            return str(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is FunctionType or issubclass(kind, type):
            self._meet(sys.modules.get(getattr(value, "__module__", None) or ""))
            reduced = super().reducer_override(value)
            if reduced is NotImplemented or len(reduced) < 3:
                return reduced
            if namespace(sys.modules.get("__main__")).get(name := value.__qualname__) is value:
                self.script[name] = value
            return self._function(value, reduced) if kind is FunctionType else _untracked(reduced)
        if is_module(value):
            return self._module(value)
        if kind is CodeType and not is_library(value.co_filename):
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            # cloudpickle drops the file's name, without which an error cannot show its line.
            return marshal.loads, (marshal.dumps(value),)
        if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()) and is_named(value):
            self._meet(sys.modules[value.__module__])
            return _find, (value.__module__, value.__qualname__)
        if place := library_name_of(value):
            return _find, place
        return _rebuilt(value)

    def _meet(self, module: ModuleType | None) -> None:
        if module is None:
            return
        if is_users(module):
            self.modules.add(module.__name__)
        elif (
            not self._is_there(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)

    def _is_there(self, module: ModuleType) -> bool:
        is_listed = module.__name__ != "__main__" and sys.modules.get(module.__name__) is module
        return is_importable(module) or (self._same_process and is_listed)

    def _function(self, function: FunctionType, reduced: tuple[Any, ...]) -> tuple[Any, ...]:
        """A lambda or closure from a file keeps its module's globals, and closures go on sharing a cell."""
        make, (code, own_globals, *names, _), (attributes, slots), *rest = reduced
        cells = [self._cells.setdefault(id(cell), CellType()) for cell in function.__closure__ or ()]
        if home := home_of(function):
            self._meet(home)
            own_globals, slots = _Globals(home), {**slots, "__globals__": {}}
        else:
            slots = {**slots, "__globals__": slots["__globals__"] | globals_of(function)}
        self.globals |= slots["__globals__"]
        return make, (code, own_globals, *names, tuple(cells) or None), (attributes, slots), *rest

    def _module(self, module: ModuleType) -> Any:
        """A module with no file shares its globals with its functions, so that setting one reaches them."""
        if self._is_there(module):
            self._meet(module)
            return importlib.import_module, (module.__name__,)
        own_globals = self.globals_ref.setdefault(id(namespace(module)), {})
        members = {key: value for key, value in namespace(module).items() if not key.startswith("__")}
        return _Module, (own_globals,), members


class _Unpickler(pickle.Unpickler):
    move: Callable[[str], str]

    def persistent_load(self, place: Place | str) -> Any:
        return Path(self.move(place)) if isinstance(place, str) else _find(*place)


def _find(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _untracked(reduced: tuple[Any, ...]) -> tuple[Any, ...]:
    """Given its tracking id, cloudpickle would write the copy's methods over those of the caller's class."""
    make, (*arguments, _, extra), *rest = reduced
    return make, (*arguments, None, extra), *rest


def _rebuilt(value: Any) -> Any:
    """Return how to make anew what pickle refuses, but scripts often have among their globals."""
    kind = type(value)
    if kind in _LOCKS:
        return _new_lock, (list(_LOCKS).index(kind),)
    if kind is _CACHED_FUNCTION:
        return _cached, (value.__wrapped__, value.cache_parameters())
    if kind is threading.local:
        return threading.local, ()
    if kind is GeneratorType:
        return _Spent, (value.__qualname__,)
    if kind is io.TextIOWrapper and value not in (sys.stdout, sys.stderr) and not value.closed:
        is_log = isinstance(getattr(value, "name", None), str) and not value.readable()
        return (open, (value.name, "a", 1, value.encoding)) if is_log else NotImplemented
    return NotImplemented


def _new_lock(kind: int) -> Any:
    return list(_LOCKS.values())[kind]()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Globals:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self._module,)


class _Module:
    def __init__(self, own_globals: dict[str, Any]) -> None:
        self.__dict__ = own_globals


class _Spent:
    """Stands in for a generator, as a SimPy environment that has been tried by hand is left with some."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def send(self, *_: Any) -> NoReturn:
        raise InputError(
            f"the generator {self.__name__} cannot be sent to a worker. Make it inside the model."
        )

    __iter__ = __next__ = throw = send
