"""Noticing the files that a model opens by itself, so that editing one makes its results stale."""

import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib", "/usr/share/", os.path.expanduser("~/.cache/"))
_CODE = (".py", ".pyc", ".nbi", ".nbc", ".lock")
_watching = threading.local()


def file_digest(path: str) -> str | None:
    """Return a file's SHA-256, or None if it cannot be read."""
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


class Reads:
    """Files opened for reading in one thread. What is written meanwhile is scratch, not input."""

    def __init__(self) -> None:
        self._began = time.time()
        self._opened: set[str] = set()
        self._done: set[str] = set()
        copies = os.path.join(tempfile.gettempdir(), "waterflow-")
        self._ignored = (*_SYSTEM, *(os.path.join(p, "lib") for p in (sys.prefix, sys.base_prefix)), copies)

    @contextmanager
    def watching(self) -> Iterator[None]:
        _install()
        before, _watching.reads = getattr(_watching, "reads", None), self
        try:
            yield
        finally:
            _watching.reads = before

    def news(self) -> dict[str, str]:
        """Return the digests of the files that have not been reported, by path."""
        found = {}
        fresh, self._opened = self._opened - self._done, set()
        self._done |= fresh
        for path in fresh:
            usual = not path.startswith(self._ignored) and not path.endswith(_CODE) and os.path.isfile(path)
            if usual and os.path.getctime(path) < self._began and (digest := file_digest(path)):
                found[path] = digest
        return found


@cache
def _install() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (reads := getattr(_watching, "reads", None)):
            path, _, flags = arguments
            if not isinstance(path, int):
                written = flags & (os.O_WRONLY | os.O_RDWR)
                (reads._done if written else reads._opened).add(os.path.abspath(os.fsdecode(path)))

    sys.addaudithook(hear)
