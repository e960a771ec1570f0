"""The worker's side of a workspace: where simulators and optimizers are opened, and their uses recorded."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from waterflow.workspace.bundles import Mirror
from waterflow.workspace.fingerprint import Walk
from waterflow.workspace.importing import Importer, importer_of, take_imports, uses_of
from waterflow.workspace.modules import file_of, namespace, users_modules
from waterflow.workspace.parcels import Opened, Parcel, carry_out
from waterflow.workspace.recording import Recorder, unrecorded
from waterflow.workspace.setup import Setup
from waterflow.workspace.uses import Use
from waterflow.workspace.values import Snapshot, snapshot


class News(NamedTuple):
    """What the work filed under `key` has used. `lent` was read for other work, and may be in a cache."""

    key: str
    uses: list[Use]
    lent: list[Use]
    modules: list[str]
    libraries: list[str]


@dataclass
class _Account:
    recorder: Recorder = field(default_factory=Recorder)
    modules: set[str] = field(default_factory=set)
    told: set[Use] = field(default_factory=set)
    libraries: int = 0


@contextmanager
def _as_in_the_script(definitions: Mapping[str, Any]) -> Iterator[None]:
    """A model that pickles a function or an object, as for a process pool, must find it under its name."""
    script = namespace(sys.modules.get("__main__"))
    before = {name: script[name] for name in definitions if name in script}
    script.update(definitions)
    try:
        yield
    finally:
        for name in (name for name, copy in definitions.items() if script.get(name) is copy):
            del script[name]
            script.update({name: before[name]} if name in before else {})


class Quarters:
    """Each `key` names a problem, an optimizer or some other work, whose uses are kept apart."""

    def __init__(self) -> None:
        self._mirror: Mirror | None = None
        self._parcels: dict[str, Parcel] = {}
        self._opened: dict[str, Opened] = {}
        self._accounts: dict[str, _Account] = {}
        self._active: dict[str, _Account] = {}
        self._at_first: Snapshot | None = None
        self._cached: dict[Use, set[str]] = {}
        self._for_life, self._until_rest = ExitStack(), ExitStack()

    def settle(self, setup: Setup | None, mirror: Mirror | None, shared_modules: bool) -> None:
        """With no `setup` this is the caller's own process. `shared_modules` serve more than one key."""
        self._mirror = mirror
        if setup:
            self._for_life.enter_context((importer := Importer()).installed())
            setup.moved(self._here).carry_out(importer)
        self._at_first = snapshot(users_modules(), Walk()) if shared_modules else None

    def leave(self) -> None:
        """Undo `settle`, so that the process can serve another call."""
        self._for_life.close()

    def load(self, key: str, parcel: Parcel) -> None:
        self._parcels[key] = parcel
        self._opened[key] = parcel.open(self._here)

    def subject(self, key: str, fresh: bool = False) -> Any:
        """Return a subject, and put in force the caller's changes that came with it."""
        opened = self._parcels[key].open(self._here) if fresh else self._opened[key]
        carry_out(opened.assignments)
        if opened.script:
            self._until_rest.enter_context(_as_in_the_script(opened.script))
        return opened.subject

    def recorder(self, key: str, parcel_key: str) -> Recorder:
        """Return the recorder for `key`, whose work is done by the subject of a parcel."""
        if key not in self._accounts:
            self._accounts[key] = _Account()
            self._accounts[key].recorder.imports |= {(name, ()) for name in self._parcels[parcel_key].modules}
        self._active[key] = self._accounts[key]
        return self._accounts[key].recorder

    def rest(self) -> None:
        """No subject or recorder is in use any more."""
        self._until_rest.close()
        self._active.clear()

    def news(self) -> list[News]:
        with unrecorded():
            read = {key: self._read(account) for key, account in self._active.items()}
            found = [self._news(key, self._active[key], uses) for key, uses in read.items()]
        return [news for news in found if any(news[1:])]

    def _read(self, account: _Account) -> list[Use]:
        uses = account.recorder.news()
        inputs = [use for use in uses if use.kind != "written"]
        if inputs and self._at_first is not None:
            keepers = self._modules_that_remember(self._at_first)
            self._cached |= {use: keepers | self._cached.get(use, set()) for use in inputs if keepers}
        return uses

    def _modules_that_remember(self, at_first: Snapshot) -> set[str]:
        """A module that holds more than it did may hold a file's contents, and never open that file again."""
        changed = set()
        for name, module in users_modules().items():
            now = snapshot({name: module}, walk := Walk())
            has_cached = any(function.cache_info().currsize for function in walk.caches)
            if has_cached or any(at_first.get(place) != digest for place, digest in now.items()):
                changed.add(file_of(module) or "")
        return changed

    def _news(self, key: str, account: _Account, uses: list[Use]) -> News:
        modules = {n: m for n, m in take_imports(account.recorder).items() if n not in account.modules}
        account.modules |= modules.keys()
        for module in modules.values():
            importer = importer_of(module)
            uses += uses_of([file_of(module) or ""], importer.imported if importer else {})
        uses = [use for use in dict.fromkeys(uses) if use not in account.told]
        account.told.update(uses)
        files = {use.path for use in account.told} if self._cached else set()
        lent = [use for use, keepers in self._cached.items() if use not in account.told and keepers & files]
        account.told.update(lent)
        libraries = []
        if account.libraries != len(sys.modules):
            account.libraries = len(sys.modules)
            libraries = [
                name for name in list(sys.modules) if "." not in name and name not in sys.stdlib_module_names
            ]
        return News(key, self._at_home(uses), self._at_home(lent), list(modules), libraries)

    def _here(self, path: str) -> str:
        return self._mirror.here(path) if self._mirror else path

    def _at_home(self, uses: list[Use]) -> list[Use]:
        mirror = self._mirror
        return [use._replace(path=mirror.at_home(use.path)) for use in uses] if mirror else uses
