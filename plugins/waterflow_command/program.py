"""Running a program in a scratch folder, and leaving nothing of it behind."""

import os
import select
import subprocess
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import waterflow as wf

MOST_OUTPUT_BYTES = 64 * 2**20
_SHOWN_BYTES = 1500
_WATCH_SECONDS = 0.2


class ProgramError(Exception):
    """The program gave no usable answer."""


class Program:
    """One execution: `finish` it for a single answer, or `ask` it a line at a time if it is `persistent`."""

    def __init__(
        self,
        arguments: Sequence[str],
        files: Sequence[wf.DataFile],
        environment: Mapping[str, str],
        timeout: float,
        request: bytes | None,
    ) -> None:
        """With a `request` the program reads that and ends; with none it stays for `ask`."""
        self._timeout, self._name, self._unread = timeout, Path(arguments[0]).name, b""
        stack = ExitStack()
        self.close = weakref.finalize(self, stack.close)
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="waterflow-scratch-", ignore_cleanup_errors=True)
        )
        for file in files:
            Path(folder, file.name).write_bytes(file.content)
        streams = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)]  # noqa: SIM115
        given, self._output, self._errors = streams
        given.write(request or b"")
        given.seek(0)
        ends = (subprocess.PIPE, subprocess.PIPE) if request is None else (given, self._output)
        options = {"stdin": ends[0], "stdout": ends[1], "stderr": self._errors, "bufsize": 0}
        try:
            self._tree = wf.ProcessTree(arguments, cwd=folder, env={**os.environ, **environment}, **options)
        except OSError as error:
            self.close()
            raise ProgramError(f"{arguments[0]} cannot be started: {error.strerror}") from None
        for pipe in filter(None, (self._tree.process.stdin, self._tree.process.stdout)):
            stack.callback(pipe.close)
        stack.callback(self._tree.kill)

    def finish(self) -> bytes:
        """Wait for the end, and return what was printed."""
        waiter = threading.Thread(target=self._tree.process.wait, daemon=True)
        waiter.start()
        deadline = time.monotonic() + self._timeout
        while waiter.is_alive():
            self._watch(deadline)
            waiter.join(_WATCH_SECONDS)
        if self._tree.process.returncode:
            raise self.fault(self._ending())
        self._output.seek(0)
        return self._output.read(MOST_OUTPUT_BYTES)

    def ask(self, request: bytes) -> bytes:
        """Send a line, and return the next line that is not blank."""
        process, deadline = self._tree.process, time.monotonic() + self._timeout
        assert process.stdin
        assert process.stdout
        os.set_blocking(process.stdin.fileno(), False)
        while request or b"\n" not in self._unread:
            self._watch(deadline)
            readable, writable, _ = select.select(
                [process.stdout], [process.stdin] if request else [], [], _WATCH_SECONDS
            )
            try:
                request = request[os.write(process.stdin.fileno(), request) :] if writable else request
            except BrokenPipeError:
                request = b""
            more = os.read(process.stdout.fileno(), 2**20) if readable else b""
            if not more and (readable or process.poll() is not None):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
                raise self.fault(f"{self._ending()} before it answered")
            self._unread = (self._unread + more).lstrip()
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def fault(self, what: str) -> ProgramError:
        said = _tail(self._errors)
        return ProgramError(f"{self._name} {what}." + (f" Its error output ends:\n{said}\n" if said else ""))

    def _watch(self, deadline: float) -> None:
        if time.monotonic() > deadline:
            raise self.fault(f"gave no answer within the timeout of {self._timeout:g} s, and was ended")
        if max(len(self._unread), _size(self._output), _size(self._errors)) > MOST_OUTPUT_BYTES:
            raise self.fault(f"printed more than the limit of {MOST_OUTPUT_BYTES >> 20} MB, and was ended")

    def _ending(self) -> str:
        status = self._tree.process.returncode
        return "closed its output" if status is None else wf.describe_exit(status)


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def _tail(file: IO[bytes]) -> str:
    return (
        os.pread(file.fileno(), _SHOWN_BYTES, max(_size(file) - _SHOWN_BYTES, 0))
        .decode(errors="replace")
        .strip()
    )
