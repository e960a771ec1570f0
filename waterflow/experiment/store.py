"""The one SQLite file in an output folder. docs/store.md describes its format."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from waterflow.files.errors import InputError

FILE_NAME = "waterflow.sqlite"
FORMAT = 1
_APPLICATION = int.from_bytes(b"WFLO")
_SAVE_SECONDS = 0.5

_SCHEMA = f"""
BEGIN;
CREATE TABLE experiments (id INTEGER PRIMARY KEY, started TEXT NOT NULL, document TEXT NOT NULL);
CREATE TABLE runs (
    pair TEXT, run INTEGER, summary TEXT NOT NULL, recommendations BLOB, PRIMARY KEY (pair, run)
);
CREATE TABLE evaluations (
    id INTEGER PRIMARY KEY AUTOINCREMENT, pair TEXT NOT NULL, run INTEGER NOT NULL, count INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX evaluations_of_run ON evaluations (pair, run);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, problem TEXT NOT NULL, purpose TEXT NOT NULL, candidate TEXT NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX samples_of_candidate ON samples (problem, purpose, candidate);
CREATE TABLE inputs (problem TEXT, path TEXT, digest TEXT, PRIMARY KEY (problem, path, digest));
CREATE TABLE conclusions (key TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE attachments (key TEXT, name TEXT, content BLOB NOT NULL, PRIMARY KEY (key, name));
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class StoreError(OSError):
    """The store cannot be written, as on a full disk. What it held is safe."""


class Store:
    """Writes wait in memory for a moment and are saved together, each group whole or not at all."""

    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self._connection, self.path = connection, path
        self._waiting: list[tuple[str, tuple[Any, ...]]] = []
        self._saved = time.monotonic()

    def read(self, query: str, *values: Any) -> list[Any]:
        """Return what has been saved."""
        return self._connection.execute(query, values).fetchall()

    def write(self, statement: str, *values: Any) -> None:
        self._waiting.append((statement, values))

    def save_when_due(self) -> None:
        if time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        waiting, self._waiting = self._waiting, []
        try:
            with self._connection:
                for statement, values in waiting:
                    self._connection.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise _unwritable(self.path, error) from error
        self._saved = time.monotonic()


@contextmanager
def writing(folder: Path | None) -> Iterator[Store]:
    """Open a folder's store for this process alone, making it if need be. With no folder it is in memory."""
    if folder is None:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.executescript(_SCHEMA)
            yield Store(connection, None)
        return
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"another process is running in {folder}. Wait, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}.") from error
    try:
        with _opened(folder / FILE_NAME, create=True) as store:
            try:
                yield store
            except (KeyboardInterrupt, InputError):
                store.save()
                raise
            store.save()
    finally:
        lock.release()


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """Open a folder's store, even while an experiment writes to it."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}. Give the folder that `waterflow run` wrote.")
    with _opened(folder / FILE_NAME, create=False) as store:
        yield store


@contextmanager
def _opened(path: Path, create: bool) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            store = Store(connection, path)
            if store.read("SELECT 1 FROM sqlite_master LIMIT 1") or store.read("PRAGMA user_version")[0][0]:
                _check(store, path)
            elif create:
                connection.executescript(_SCHEMA)
            else:
                raise InputError(f"{path} holds no experiment yet.")
            yield store
    except (sqlite3.DatabaseError, zlib.error) as error:
        if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
            raise _unwritable(path, error) from error
        raise _damaged(path, error) from error


def _check(store: Store, path: Path) -> None:
    if store.read("PRAGMA application_id")[0][0] != _APPLICATION:
        raise InputError(f"{path} is not a Waterflow store. It was left untouched; choose another folder.")
    if (found := store.read("PRAGMA user_version")[0][0]) > FORMAT:
        raise InputError(
            f"{path} has format {found}, from a newer Waterflow; this one reads up to {FORMAT}. "
            "It was left untouched; upgrade to open it."
        )
    if (verdict := store.read("PRAGMA quick_check(1)")[0][0]) != "ok":
        raise _damaged(path, verdict.splitlines()[-1])


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). It was left untouched; restore it or choose another --out."
    )


def _unwritable(path: Path | None, error: sqlite3.Error) -> StoreError:
    return StoreError(
        f"{path} cannot be written: {error}. What it holds is safe. "
        "Check the disk's free space and permissions, then run the same command to resume."
    )
