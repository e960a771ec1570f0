"""The editions that a store holds, as one resume sees them."""

from collections.abc import Iterator

from waterflow.config.experiment import Pair, Problem
from waterflow.execution.lab import Lab
from waterflow.execution.resuming.staleness import Disk, changed_values, listed
from waterflow.files.output import to_json
from waterflow.store.earlier import EarlierWork
from waterflow.store.editions import Edition
from waterflow.store.manifest import read_manifests
from waterflow.workspace.fingerprint import fingerprint
from waterflow.workspace.versions import build

# The build of an edition that stands for work in a store of format 1, until that work has been checked.
FORMAT_1 = "format 1"


class Holdings:
    """`taken` are the keys that this resume has given out or is checking, and `new` those that it made."""

    def __init__(self, lab: Lab, force: bool) -> None:
        self.lab, self.force, self.editions = lab, force, lab.ledger.editions
        self.disk = Disk(self.editions.name_of)
        self.manifests = read_manifests(lab.store)
        self.earlier = EarlierWork(lab.store, self.manifests)
        self.taken: set[str] = set()
        self.new: set[str] = set()
        self._upgrades_told: set[str] = set()

    def unchanged(self, family: str, entry: Problem | Pair) -> Iterator[Edition]:
        """Yield the family's editions whose files are as they were, the one used last first."""
        loaded = self.lab.subjects[entry].packed.uses
        for edition in () if self.force else self.editions.of_family(family):
            if not any(self.disk.changed_files(edition, loaded)):
                yield edition

    def is_free(self, key: str) -> bool:
        """Return whether work of format 1 under this key may still become an edition."""
        return not (self.force or key in self.taken or self.editions.has(key))

    def begin(self, ingredients: dict[str, str]) -> Edition:
        edition = Edition(self.editions.new_key(), fingerprint(ingredients), ingredients, build())
        self.new.add(edition.key)
        return edition

    def explain(self, new: Edition, *entries: Problem | Pair) -> None:
        """Say why a problem, or a problem's pair, has a new edition. A first one needs no reason."""
        entry, editions = entries[-1], self.editions
        last = editions.last_labelled(label_of(*entries)) or next(editions.of_family(new.family), None)
        if self.force or not (last or (isinstance(entry, Problem) and self.earlier.has(entry.label))):
            return
        reasons = ["its settings or files are not those that an earlier release stored"]
        if last:
            files = self.disk.changed_files(last, self.lab.subjects[entry].packed.uses)
            values = list(changed_values(last.ingredients, new.ingredients))
            reasons = [
                *dict.fromkeys(reason for reason in files if not (values and "now used" in reason)),
                *values,
            ]
        self.say("note", f"computing afresh, as {listed(reasons)}", *entries)

    def upgrades(self, edition: Edition) -> dict[str, str]:
        """Return a clause for each library whose version is not the one that the edition used."""
        versions = {name: self.lab.ledger.installed.version(name) for name in edition.libraries}
        return {
            name: f"{name} went from {edition.libraries[name]} to {version}"
            for name, version in sorted(versions.items())
            if version not in (None, edition.libraries[name])
        }

    def accept_upgrades(self, edition: Edition, remark: str, *entries: Problem | Pair) -> None:
        """Warn once of each upgrade, and enter the new versions."""
        upgrades = self.upgrades(edition)
        if news := [text for text in upgrades.values() if text not in self._upgrades_told]:
            self._upgrades_told.update(news)
            self.say("warning", f"{listed(news)} since its results were stored. {remark}", *entries)
        for library in upgrades:
            self.editions.add_library(edition, library, self.lab.ledger.installed.version(library) or "")

    def say(self, kind: str, text: str, *entries: Problem | Pair) -> None:
        self.lab.announce(kind, message=f"{', '.join(entry.label for entry in entries)}: {text}.")


def label_of(*entries: Problem | Pair) -> str:
    return to_json([entry.label for entry in entries]).decode()
