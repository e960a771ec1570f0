"""Importing a user's modules as Python would, with a record of what each import used."""

import builtins
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from waterflow.files.libraries import is_library
from waterflow.workspace import events
from waterflow.workspace.modules import file_of, modules_named, namespace
from waterflow.workspace.recording import Recorder, current, unrecorded
from waterflow.workspace.uses import Use, file_digest


@dataclass
class Imported:
    """What running one module used, its own file included, and the files of the modules that it imported."""

    uses: list[Use] = field(default_factory=list)
    imports: set[str] = field(default_factory=set)


def closure(files: Iterable[str], imported: Mapping[str, Imported]) -> list[str]:
    """Return these modules' files, and those of all that they import."""
    found = dict.fromkeys(files)
    waiting = list(found)
    while waiting:
        new = sorted(imported.get(waiting.pop(), Imported()).imports - found.keys())
        found |= dict.fromkeys(new)
        waiting += new
    return list(found)


def uses_of(files: Iterable[str], imported: Mapping[str, Imported]) -> list[Use]:
    """Return all that importing these modules used. A compiled one has only its file to show."""
    return [
        use
        for file in closure(files, imported)
        for use in (imported[file].uses if file in imported else [Use("file", file, file_digest(file))])
    ]


def take_imports(recorder: Recorder) -> dict[str, ModuleType]:
    """Return the user's modules that the recorded code has asked for since the last call."""
    asked, recorder.imports = recorder.imports, set()
    names = [name for name, _ in asked] + [f"{name}.{part}" for name, parts in asked for part in parts]
    return modules_named(names)


class Importer:
    """A finder for `sys.meta_path`. `imported` has a record for each file that it has run.

    `locations` gives the file of a module that is not to be looked for on `sys.path`.
    """

    def __init__(self) -> None:
        self.locations: dict[str, str] = {}
        self.imported: dict[str, Imported] = {}
        self._apart: dict[str, dict[str, str]] = {}

    def set_apart(self, files: Mapping[str, str]) -> None:
        """The code beside these files gets them by these names, while libraries get the standard ones."""
        for name, file in files.items():
            aliases = self._apart.setdefault(name, {})
            alias = aliases.setdefault(os.path.dirname(file), f"{name}_{len(aliases) + 2}")
            self.locations[alias] = file

    @contextmanager
    def installed(self) -> Iterator[None]:
        events.listen()
        sys.meta_path.insert(0, self)
        importlib.invalidate_caches()
        try:
            with _hearing_imports(self._meant):
                yield
        finally:
            sys.meta_path.remove(self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        with unrecorded():
            if name in self.locations:
                spec = importlib.util.spec_from_file_location(name, self.locations[name])
            else:
                others = (each for each in sys.meta_path if not isinstance(each, Importer))
                finds = (each.find_spec(name, path, target) for each in others if hasattr(each, "find_spec"))
                spec = next(filter(None, finds), None)
            if spec and spec.origin and type(spec.loader) is SourceFileLoader and not is_library(spec.origin):
                spec.loader = Loader(name, spec.origin, self)
        return spec

    def modules(self) -> dict[str, ModuleType]:
        """Return the modules that it has run, as far as they are still imported."""
        return {name: module for name, module in list(sys.modules.items()) if importer_of(module) is self}

    def _meant(self, name: str, asker: Mapping[str, Any] | None) -> str:
        if name not in self._apart or not asker:
            return name
        alias = self._apart[name].get(os.path.dirname(asker.get("__file__") or ""), name)
        return name if alias == asker.get("__name__") else alias


class Loader(SourceFileLoader):
    """Runs a file as it is now: a bytecode cache would miss an edit made within the same second."""

    def __init__(self, name: str, path: str, importer: Importer) -> None:
        super().__init__(name, path)
        self.importer = importer

    def get_code(self, name: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        recorder, outer = Recorder(loading=True), current()
        try:
            with recorder:
                super().exec_module(module)
        except BaseException:
            # The code that asked may go on without the module, and would not once it is mended.
            for use in recorder.news():
                if outer and use.kind == "file":
                    outer.read(use.path)
            raise
        others = [*take_imports(recorder).values(), *modules_named([self.name]).values()]
        files = {file for other in others if (file := file_of(other))}
        self.importer.imported[file_of(module) or self.path] = Imported(recorder.news(), files)


def importer_of(module: object) -> Importer | None:
    loader = getattr(namespace(module).get("__spec__"), "loader", None)
    return loader.importer if isinstance(loader, Loader) else None


def forget(names: Iterable[str]) -> dict[str, ModuleType]:
    """Take modules out of `sys.modules`, so that the next import runs their files again, and return them."""
    gone = {name: sys.modules.pop(name) for name in names}
    for name, module in gone.items():
        parent, _, own = name.rpartition(".")
        if (members := namespace(sys.modules.get(parent))).get(own) is module:
            del members[own]
    return gone


@contextmanager
def _hearing_imports(meant: Callable[[str, Any], str]) -> Iterator[None]:
    """Python has no audit event for importing a module that is imported already, so this wraps its calls."""
    machinery: Any = importlib._bootstrap
    import_statement, import_call = builtins.__import__, machinery._gcd_import

    def heard_statement(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        name = name if level else meant(name, globals)
        module = import_statement(name, globals, locals, fromlist, level)
        if recorder := current():
            recorder.imports.add((module.__name__ if level else name, tuple(fromlist or ())))
        return module

    def heard_call(name: str, package: str | None = None, level: int = 0) -> Any:
        module = import_call(name, package, level)
        if recorder := current():
            recorder.imports.add((module.__name__ if level else name, ()))
        return module

    builtins.__import__, machinery._gcd_import = heard_statement, heard_call
    try:
        yield
    finally:
        if builtins.__import__ is heard_statement:
            builtins.__import__, machinery._gcd_import = import_statement, import_call
