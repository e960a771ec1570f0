"""Which of a config's entries take part."""

from collections.abc import Mapping, Sequence
from typing import Any

from waterflow.config.blaming import require
from waterflow.config.entries import Entry, expand
from waterflow.files.errors import InputError
from waterflow.search.optimizer import Optimizer

# The last stands for any object that a plugin adopts.
Method = str | Optimizer | type[Optimizer] | Mapping[str, Any] | object


def labels_of(entries: Sequence[Entry]) -> set[str]:
    return {label for entry in entries for label in (entry.label, entry.family)}


def choose_problems(listed: Sequence[Entry], labels: Sequence[str]) -> list[Entry]:
    if not listed:
        raise InputError('there is no problem. Add a [[problem]] table with, say, simulator = "mu1".')
    for label in labels:
        require(label, labels_of(listed), "problem")
    return [entry for entry in listed if not labels or any(map(entry.answers_to, labels))]


def choose_optimizers(
    listed: list[Entry], methods: Sequence[Method], installed: Sequence[str]
) -> list[Entry]:
    """A name picks the entries with that label, or else adds that method with its defaults."""
    if not methods:
        return listed or expand([{"method": "auto"}], "optimizer", "method")
    chosen: list[Entry] = []
    added = []
    for method in methods:
        if isinstance(method, str) and (found := [entry for entry in listed if entry.answers_to(method)]):
            chosen += [entry for entry in found if entry not in chosen]
            continue
        if isinstance(method, str):
            require(method, [*(entry.label for entry in listed), *installed], "optimizer")
        table = method if isinstance(method, Mapping) else {"method": method}
        added += [] if table in added else [table]
    return chosen + expand(added, "optimizer", "method")
