"""Editions: stored work, with all that it was made from.

A family is a problem or a pair as far as its values go. It has a new edition whenever a file that it uses
changes, or its stored work is found to be stale. An edition's key is what its work is filed under.
"""

import os
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import orjson

from waterflow.files.output import to_json
from waterflow.store.database import Store
from waterflow.workspace.uses import FOLDER, Use

_LIBRARY = "library"


@dataclass(eq=False)
class Edition:
    """`build` is Waterflow's own, as of the last check. `unsteady` are the outputs that do not repeat."""

    key: str
    family: str
    ingredients: dict[str, str]
    build: str
    unsteady: list[str] = field(default_factory=list)
    uses: dict[tuple[str, str, str], Use] = field(default_factory=dict)
    libraries: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    made: set[str] = field(default_factory=set)

    def add(self, use: Use) -> None:
        if use.kind == "written":
            self.written.add(use.path)
            self.made.update([os.path.join(use.path, "")] if use.state == FOLDER else [])
        else:
            self.uses[use.kind, use.path, use.pattern] = use

    def is_own(self, path: str) -> bool:
        """Return whether the model wrote this itself."""
        return path in self.written or any(path.startswith(folder) for folder in self.made)

    def like(self, use: Use) -> Use | None:
        """Return the stored use of the same thing."""
        return self.uses.get((use.kind, use.path, use.pattern))


class Editions:
    """The store's editions, with their paths as they are for a project that is now in `folder`."""

    def __init__(self, store: Store, folder: str) -> None:
        self._store, self._folder = store, folder
        self._turn = 1 + store.read("SELECT coalesce(max(turn), 0) FROM editions")[0][0]

    def of_family(self, family: str) -> Iterator[Edition]:
        """Yield them from the one used last."""
        return self._read("family", family)

    def last_labelled(self, label: str) -> Edition | None:
        return next(self._read("label", label), None)

    def has(self, key: str) -> bool:
        return bool(self._store.read("SELECT 1 FROM editions WHERE key = ?", key))

    def new_key(self) -> str:
        return uuid.uuid4().hex

    def keep(self, edition: Edition, label: str) -> None:
        """Store an edition as the one of its family that was used last."""
        document = {name: getattr(edition, name) for name in ("ingredients", "build", "unsteady")}
        row = edition.key, edition.family, label, self._turn, to_json(document).decode()
        self._store.write("INSERT OR REPLACE INTO editions VALUES (?, ?, ?, ?, ?)", *row)

    def add_use(self, edition: Edition, use: Use) -> None:
        edition.add(use)
        self._write_use(edition, use.kind, self.name_of(use.path), use.pattern, use.path, use.state)

    def add_library(self, edition: Edition, name: str, version: str) -> None:
        edition.libraries[name] = version
        self._write_use(edition, _LIBRARY, name, "", "", version)

    def name_of(self, path: str) -> str:
        return os.path.relpath(path, self._folder)

    def _write_use(self, edition: Edition, *columns: str) -> None:
        """A path is stored as bytes only if it is no valid text."""
        values = [os.fsencode(text) if _has_surrogates(text) else text for text in columns]
        self._store.write("INSERT OR REPLACE INTO uses VALUES (?, ?, ?, ?, ?, ?)", edition.key, *values)

    def _read(self, column: str, value: str) -> Iterator[Edition]:
        query = (
            f"SELECT key, family, document FROM editions WHERE {column} = ? ORDER BY turn DESC, rowid DESC"
        )
        for key, family, document in self._store.read(query, value):
            edition = Edition(key, family, **orjson.loads(document))
            rows: Iterable[Any] = self._store.read(
                "SELECT kind, name, pattern, path, state FROM uses WHERE edition = ? ORDER BY rowid", key
            )
            for kind, name, pattern, path, state in (map(os.fsdecode, row) for row in rows):
                if kind == _LIBRARY:
                    edition.libraries[name] = state
                else:
                    edition.add(Use(kind, self._place(name, path), state, pattern))  # type: ignore[arg-type]
            yield edition

    def _place(self, name: str, path: str) -> str:
        """A file outside the project's folder has either moved with it, or stayed where it was."""
        moved = os.path.normpath(os.path.join(self._folder, name))
        has_stayed = name.startswith(os.pardir) and not os.path.exists(moved) and os.path.exists(path)
        return path if has_stayed else moved


def _has_surrogates(text: str) -> bool:
    return not text.isascii() and any("\ud800" <= letter <= "\udfff" for letter in text)
