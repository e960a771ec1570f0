"""Finding the work that format 1 stored, which has no editions.

Its keys cannot be worked out again, so it is found by its description. That leaves out the model's code and
the contents of its tables, and the caller makes up for it by checking more widely.
"""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from waterflow.config.experiment import Pair, Problem
from waterflow.files.output import plain
from waterflow.store.database import Store
from waterflow.store.manifest import describe_pair, describe_problem
from waterflow.workspace.uses import Use


class Earlier(NamedTuple):
    """A problem's key, when it was first `started`, and the files that its model opened."""

    key: str
    started: float
    uses: list[Use]


class EarlierWork:
    def __init__(self, store: Store, manifests: list[dict[str, Any]]) -> None:
        self._store = store
        self._problems = [(m, p) for m in manifests if "format" not in m for p in m["problems"]]

    def has(self, label: str) -> bool:
        return any(stored["label"] == label for _, stored in self._problems)

    def problems(self, problem: Problem, seed: int) -> list[Earlier]:
        """Return those that are described like this one: its namesakes first, and from the latest."""
        wanted = plain(describe_problem(problem)) if self._problems else {}
        found: dict[str, Earlier] = {}
        for manifest, stored in sorted(self._problems, key=lambda each: each[1]["label"] != problem.label):
            if manifest["config"]["seed"] == seed and _alike(stored, wanted):
                found[stored["key"]] = Earlier(stored["key"], manifest["started"], self._uses(stored["key"]))
        return list(found.values())

    def pairs(self, key: str, problem: Problem, pair: Pair) -> list[str]:
        """Return the keys of the pairs like this one, on the problem that is stored under `key`."""
        conditions = {
            "start": plain(pair.outline.start),
            "on_failure": "infeasible" if problem.tolerant else "fail",
        }
        stored_pairs = [
            stored_pair
            for _, stored in self._problems
            if stored["key"] == key and _alike(stored, conditions)
            for stored_pair in stored["pairs"]
            if _alike(stored_pair, plain(describe_pair(pair)))
        ]
        stored_pairs.sort(key=lambda stored: stored["label"] != pair.label)
        return list(dict.fromkeys(stored["key"] for stored in stored_pairs))

    def _uses(self, key: str) -> list[Use]:
        """Of a project that has moved since, the old paths say nothing."""
        rows = self._store.read("SELECT path, digest FROM inputs WHERE problem = ?", key)
        return [Use("file", path, digest) for path, digest in rows if os.path.isfile(path)]


def paths_in(description: Any) -> Iterator[str]:
    """Yield the files that a problem's description names."""
    if isinstance(description, str) and os.path.isabs(description) and os.path.isfile(description):
        yield description
    elif isinstance(description, dict | list):
        for part in description.values() if isinstance(description, dict) else description:
            yield from paths_in(part)


def _alike(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(_same(stored[name], value, may_gain=name == "settings") for name, value in wanted.items())


def _same(stored: Any, wanted: Any, may_gain: bool) -> bool:
    """Settings `may_gain` keys in a later release. A file counts by its name, and an object by its kind."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        has_keys = stored.keys() <= wanted.keys() if may_gain and stored else list(stored) == list(wanted)
        return has_keys and all(_same(value, wanted[key], may_gain) for key, value in stored.items())
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(
            _same(*each, may_gain) for each in zip(stored, wanted, strict=True)
        )
    if isinstance(stored, str) and isinstance(wanted, str):
        return _bare(stored) == _bare(wanted)
    return bool(stored == wanted)


def _bare(text: str) -> str:
    """An object with no text of its own was stored by its address, and is described by its contents."""
    if kind := re.fullmatch(r"<.*?(\w+) object at 0x[0-9a-f]+>|(\w+) [0-9a-f]{16,}", text):
        return kind[1] or kind[2]
    return os.path.basename(text) if os.path.isabs(text) else re.sub(r" at 0x[0-9a-f]+", "", text)
