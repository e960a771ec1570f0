"""The caller's modules that an experiment can reach, and how they differ from a fresh import."""

import dis
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, ModuleType
from typing import Any

from waterflow.workspace.changes import MISSING, Changes, find_changes
from waterflow.workspace.fingerprint import Walk
from waterflow.workspace.importing import Imported, closure, importer_of, uses_of
from waterflow.workspace.modules import file_of, users_modules
from waterflow.workspace.parcels import can_travel, module_objects, pack
from waterflow.workspace.survey import Survey, Surveys
from waterflow.workspace.uses import Use
from waterflow.workspace.values import Place, Snapshot, snapshot, values_in


class Reach:
    """Starts from the modules named by `roots`, and follows what they import.

    A module that the caller has imported already also counts if a function would import it, or if a changed
    value belongs to it. `examine` gives the surveys of some modules.
    """

    def __init__(self, roots: Iterable[str], folder: str, examine: Callable[[list[str]], Surveys]) -> None:
        self.known = users_modules()
        self.shared = module_objects(self.known)
        self.roots = sorted(roots)
        self.modules: dict[str, ModuleType] = {}
        self.values: Snapshot = {}
        self.changes = Changes()
        self.walks: dict[str, Walk] = {}
        self._folder, self._files = (
            folder,
            {name: file_of(module) or "" for name, module in self.known.items()},
        )
        self._imported: dict[str, Imported] = {}
        self._links: dict[str, set[str]] = {}
        while more := [name for name in self.roots if name not in self.modules]:
            self._extend(examine(self.roots), more)

    def of(self, roots: Iterable[str]) -> list[str]:
        """Return the modules that some of the roots reach."""
        files = set(closure((self._files[name] for name in roots), self._imported))
        return [name for name, file in self._files.items() if file in files]

    def uses(self, roots: Iterable[str]) -> list[Use]:
        return list(dict.fromkeys(uses_of((self._files[name] for name in roots), self._imported)))

    def assignments(self, modules: Iterable[str]) -> dict[Place, tuple[Any, ...]]:
        """Return the changes to these modules, as `pack` takes them.

        In a module that Waterflow imported, only the model's own code has made changes, and it will make
        again those that cannot travel.
        """
        found: dict[Place, tuple[Any, ...]] = {}
        for name in set(modules) & {place[0] for place in self.changes.digests}:
            values = dict(values_in(name, self.known[name]))
            for place, digest in self.changes.digests.items():
                if place[0] == name and (digest == MISSING or place not in values):
                    found[place] = ()
                elif place[0] == name and (not importer_of(self.known[name]) or can_travel(values[place])):
                    found[place] = (values[place],)
        # What lies inside a place that is replaced comes with it.
        return {p: v for p, v in found.items() if not any(p[:end] in found for end in range(2, len(p)))}

    def _extend(self, surveys: Surveys, more: list[str]) -> None:
        first = surveys.first
        self._imported = {
            file: Imported(each.uses, set(each.imports)) for file, each in first.imported.items()
        }
        self.modules = {name: self.known[name] for name in [*self.of(self.roots), *more]}
        for name in self.modules.keys() - self.walks.keys():
            self.walks[name] = Walk(self._folder)
            self.values |= snapshot({name: self.known[name]}, self.walks[name])
        self.changes = find_changes(surveys, self.modules, self.values) if first != Survey() else Changes()
        for name in self.modules:
            # Links are kept: once the owner of a change is surveyed too, that may be no change any more.
            linked = self._links.setdefault(name, set())
            linked |= imported_by(self.walks[name].code, self.known, self.modules) | self._owners(name)
            if record := self._imported.get(self._files[name]):
                record.imports |= {self._files[other] for other in linked}
            self.roots += sorted(linked - self.modules.keys() - set(self.roots))

    def _owners(self, name: str) -> frozenset[str]:
        changes = {place: value for place, value in self.assignments([name]).items() if can_travel(value)}
        return pack(None, changes, self.shared, same_process=False).modules if changes else frozenset()


def imported_by(
    code: Iterable[CodeType], known: Mapping[str, ModuleType], packages: Iterable[str]
) -> set[str]:
    """Return those `known` modules that this code imports when it runs, or takes from one of `packages`."""
    found, packages = set(), set(packages)
    by_last_name: dict[str, list[str]] = {}
    for name in known:
        by_last_name.setdefault(name.rpartition(".")[2], []).append(name)
    for each in code:
        words = {word for name in each.co_names for word in name.split(".")} & by_last_name.keys()
        steps = dis.get_instructions(each) if words else ()
        imports = [step.argval for step in steps if step.opname in ("IMPORT_NAME", "IMPORT_FROM")]
        imported = {word for name in imports for word in name.split(".")}
        for word in words:
            found |= {n for n in by_last_name[word] if word in imported or n.rpartition(".")[0] in packages}
    return found
