"""Entering what workers have used in the editions whose work it went into."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from waterflow.execution.subjects import Subject
from waterflow.files.errors import InputError
from waterflow.store.editions import Edition, Editions
from waterflow.workspace.project import Workspace
from waterflow.workspace.quarters import News
from waterflow.workspace.uses import ABSENT, FRESH, Use
from waterflow.workspace.versions import Installed


@dataclass
class _Account:
    """All that a subject has used in this call. It may be opened before its editions are known."""

    uses: dict[Use, None] = field(default_factory=dict)
    lent: dict[Use, None] = field(default_factory=dict)
    modules: set[str] = field(default_factory=set)
    editions: list[Edition] = field(default_factory=list)


class Ledger:
    """If the workers are `remote`, they have copies of the files, which may not be all."""

    def __init__(
        self, editions: Editions, workspace: Workspace, subjects: Mapping[str, Subject], remote: bool
    ) -> None:
        self.editions, self.installed = editions, Installed()
        self._workspace, self._subjects, self._remote = workspace, subjects, remote
        self._accounts = {key: _Account(dict.fromkeys(s.packed.uses)) for key, s in subjects.items()}
        self._first_states: dict[str, Use] = {}

    def uses(self, key: str | None = None) -> list[Use]:
        """Return what one account has used so far, or all of them."""
        accounts = self._accounts.values() if key is None else [self._account(key)]
        return [use for account in accounts for use in account.uses]

    def attach(self, key: str, edition: Edition, label: str) -> None:
        """From now on the account's work is filed in this edition, besides any others."""
        account = self._account(key)
        self.editions.keep(edition, label)
        if edition not in account.editions:
            account.editions.append(edition)
            self._enter(edition, [*account.uses, *account.lent], account.modules)

    def note(self, news: News) -> None:
        account, uses = self._account(news.key), self._settled(news.uses)
        lent = self._settled(news.lent)
        if news.key in self._subjects:
            uses += self._workspace.vet(self._subjects[news.key].packed, news.modules)
        for use in uses if self._remote else ():
            _require_sent(use, {each.path for each in uses if each.kind == "written"}, self._workspace.folder)
        account.uses |= dict.fromkeys(uses)
        account.lent |= dict.fromkeys(lent)
        modules = set(news.libraries) - account.modules
        account.modules |= modules
        for edition in account.editions:
            self._enter(edition, [*uses, *lent], modules)

    def _settled(self, uses: Iterable[Use]) -> list[Use]:
        """A file that was fresh from the first is an input, unless workers find it in different states."""
        settled = []
        for use in uses:
            if use.kind == "file":
                first = self._first_states.setdefault(use.path, use)
                keeps_changing = first.pattern == FRESH and first.state != use.state
                use = Use("written", use.path) if keeps_changing else use._replace(pattern="")
            settled.append(use)
        return settled

    def _account(self, key: str) -> _Account:
        return self._accounts.setdefault(key, _Account())

    def _enter(self, edition: Edition, uses: list[Use], modules: Iterable[str]) -> None:
        for use in sorted(uses, key=lambda use: use.kind != "written"):
            earlier = edition.like(use)
            if edition.is_own(use.path):
                continue
            if earlier is None:
                self.editions.add_use(edition, use)
            elif use.kind == "file" and earlier.state == ABSENT != use.state:
                self.editions.add_use(edition, Use("written", use.path))  # Another worker's model made it.
            elif use.kind == "file" and earlier.state != use.state:
                raise InputError(
                    f"{self.editions.name_of(use.path)} changed while the experiment was running, so it was "
                    "stopped before two versions were mixed. With the file as it was, it can be resumed."
                )
        for library in {self.installed.behind(module) for module in modules} - edition.libraries.keys():
            if library and (version := self.installed.version(library)):
                self.editions.add_library(edition, library, version)


def _require_sent(use: Use, written: set[str], folder: str) -> None:
    """A model may take a missing file for a default, or an empty folder for a sum of zero."""
    missing = []
    if use.kind == "listing":
        missing = [os.path.join(use.path, name) for name in sorted(use.now().names - use.names)]
    elif use.kind == "file" and use.state == ABSENT and os.path.isfile(use.path):
        missing = [use.path]
    for path in (path for path in missing if path not in written):
        raise InputError(
            f"the model looks for {path}, which the cluster's workers do not have. Declare it as a "
            f"wf.DataFile, keep it under {folder} and within the limits of a bundle, or share its folder."
        )
