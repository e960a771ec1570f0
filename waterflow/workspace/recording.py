"""Recording what a piece of code uses, as it runs. `events` tells the recorder that is current."""

import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from waterflow.workspace.uses import ABSENT, FOLDER, FRESH, Use, file_digest

# A file's times come from a clock that may lag by a tick.
_TICK_SECONDS = 0.01

Stamp = tuple[float, int]


class Recorder:
    """Use `with recorder:` around the code, and take the `news` now and then.

    A file is the model's own, and no input, if Python writes it. What a child process or compiled code
    writes cannot be seen, so a file that is newer than the recorder counts as written if a child has run or
    if it changes again. While `loading`, which may follow an edit at once, it must be newer than the first
    child process.
    """

    def __init__(self, loading: bool = False) -> None:
        self.imports: set[tuple[str, tuple[str, ...]]] = set()
        self._began = float("inf") if loading else time.time() - _TICK_SECONDS
        self._opened: dict[str, tuple[Stamp | None, str | None]] = {}
        self._listed: dict[tuple[str, str], bool] = {}
        self._writing: set[str] = set()
        self._inputs: dict[str, Stamp | None] = {}
        self._listings: set[tuple[str, str]] = set()
        self._written: set[str] = set()
        self._fresh: set[str] = set()
        self._made: set[str] = set()
        self._has_children = False
        self._outer: list[Recorder | None] = []

    def __enter__(self) -> None:
        self._outer.append(current())
        _threads.recorder = _Threads.latest = self

    def __exit__(self, *details: object) -> None:
        _threads.recorder = _Threads.latest = self._outer.pop()

    def wants(self, path: str, writing: bool) -> bool:
        """Return whether a use of `path` could be news."""
        if (path in self._opened and not writing) or path in self._writing or path in self._written:
            return False
        return not any(path.startswith(folder) for folder in self._made)

    def read(self, path: str) -> None:
        """The content is taken at once, as it may be edited before the news."""
        stamp = _stamp(path)
        is_new = stamp is not None and stamp != self._inputs.get(path) and not self._is_recent(path, stamp)
        self._opened[path] = stamp, file_digest(path) if is_new else None

    def hand_over(self, path: str) -> None:
        """Other code gets the file, and may read or write it."""
        self._opened[path] = _stamp(path), None

    def write(self, path: str) -> None:
        self._writing.add(path)

    def make_folder(self, path: str) -> None:
        if not os.path.exists(path):
            self._writing.add(path)
            self._made.add(os.path.join(path, ""))

    def list_folder(self, path: str, pattern: str) -> None:
        self._listed[path, pattern] = os.path.isdir(path)

    def start_child(self) -> None:
        self._has_children, self._began = True, min(self._began, time.time())

    def news(self) -> list[Use]:
        """Return what has been used since the last call, and was not used like that before."""
        if not (self._opened or self._listed or self._writing):
            return []
        with unrecorded():
            (opened, self._opened), (listed, self._listed) = (self._opened, {}), (self._listed, {})
            uses = [use for path, seen in opened.items() if (use := self._file(path, *seen))]
            uses += [use for place, found in listed.items() if (use := self._listing(*place, found))]
            # Scratch that is gone again is forgotten, as a model may use new names for ever.
            written, self._writing = {path for path in self._writing if os.path.lexists(path)}, set()
            self._made = {folder for folder in self._made if os.path.isdir(folder)}
            self._written |= written
        return [
            Use("written", p, FOLDER if os.path.join(p, "") in self._made else "") for p in written
        ] + uses

    def _file(self, path: str, stamp_when_opened: Stamp | None, digest: str | None) -> Use | None:
        stamp = _stamp(path)
        if path in self._writing or os.path.isdir(path) or self._inputs.get(path, "unseen") == stamp:
            return None
        is_gone = stamp is None and stamp_when_opened is not None and path not in self._inputs
        is_recent = self._is_recent(path, stamp)
        is_fresh = is_recent and digest is None
        if (
            is_gone
            or path in self._fresh
            or (is_recent and self._has_children)
            or (is_fresh and stamp != stamp_when_opened)
        ):
            self._writing.add(path)
            return None
        self._fresh.update([path] * is_fresh)
        self._inputs[path] = stamp_when_opened if digest else stamp
        return Use("file", path, digest or (file_digest(path) if stamp else ABSENT), FRESH * is_fresh)

    def _listing(self, folder: str, pattern: str, was_there: bool) -> Use | None:
        if was_there and not os.path.isdir(folder):
            return None
        use = Use("listing", folder, pattern=pattern).now()
        for path in {os.path.join(folder, name) for name in use.names} - self._written:
            if self._has_children and self._is_recent(path, _stamp(path)):
                self._writing.add(path)
        if (folder, pattern) in self._listings:
            return None
        self._listings.add((folder, pattern))
        return use

    def _is_recent(self, path: str, stamp: Stamp | None) -> bool:
        return stamp is not None and stamp[0] >= self._began and path not in self._inputs


def _stamp(path: str) -> Stamp | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_ctime, status.st_size


class _Threads(threading.local):
    """A thread with no `recorder` of its own is taken for the model's, unless it is a bystander."""

    recorder: Recorder | None
    latest: Recorder | None = None
    bystanders: ClassVar[weakref.WeakSet[threading.Thread]] = weakref.WeakSet()


_threads = _Threads()


def current() -> Recorder | None:
    try:
        return _threads.recorder
    except AttributeError:
        if _Threads.latest is None or threading.current_thread() in _Threads.bystanders:
            return None
        return _Threads.latest


def ignore_running_threads() -> None:
    """What the threads that exist now do is recorded only inside a recorder's block."""
    _Threads.bystanders.update(threading.enumerate())


@contextmanager
def unrecorded() -> Iterator[None]:
    """Leave out what this thread does in this block."""
    own = vars(_threads).copy()
    _threads.recorder = None
    try:
        yield
    finally:
        del _threads.recorder
        vars(_threads).update(own)
