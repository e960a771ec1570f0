"""Running a program in a scratch folder, which is kept only if the call fails."""

import itertools
import math
import os
import select
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
import weakref
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import waterflow as wf

MOST_OUTPUT_BYTES = 64 * 2**20
MOST_FILE_BYTES = 512 * 2**20
# By each process, so that a model that often fails does not fill the disk.
MOST_KEPT = 100
_SHOWN_BYTES = 1500
_SHOWN_LINES = 15
_MOST_LISTED = 10
_WATCH_SECONDS = 0.2
_PIPE_BYTES = 4096
# Files that a program is given are dated 2001, which tells them from those that it writes.
_GIVEN_AT = 1_000_000_000

_failures = itertools.count()


class ProgramError(Exception):
    """The program gave no usable answer."""


class Program:
    """One execution: `finish` it for a single answer, or `ask` it a line at a time if it is `persistent`."""

    def __init__(
        self,
        arguments: Sequence[str],
        files: Mapping[str, bytes],
        environment: Mapping[str, str],
        timeout: float,
        request: bytes | None,
    ) -> None:
        """With a `request` the program reads that and ends; with none it stays for `ask`."""
        self._timeout, self._name, self._unread = timeout, Path(arguments[0]).name, b""
        self._arguments, self._request, self._given = arguments, request, files.keys()
        stack, self._removal = ExitStack(), ExitStack()
        self.close = weakref.finalize(self, stack.close)
        self._folder = Path(tempfile.mkdtemp(prefix="waterflow-scratch-"))
        stack.enter_context(self._removal).callback(shutil.rmtree, self._folder, ignore_errors=True)
        for name, content in files.items():
            self._lay_out(name, content)
        self._output, self._errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
        self._input = None if request is None else stack.enter_context(_holding(request))
        ends = (subprocess.PIPE, subprocess.PIPE) if request is None else (self._input, self._output)
        options = {"stdin": ends[0], "stdout": ends[1], "stderr": self._errors, "bufsize": 0}
        environment = {**os.environ, "PWD": str(self._folder), **environment}
        try:
            self._tree = wf.ProcessTree(arguments, cwd=self._folder, env=environment, **options)
        except OSError as error:
            self.close()
            raise ProgramError(f"{arguments[0]} cannot be started: {error.strerror}") from None
        for pipe in filter(None, (self._tree.process.stdin, self._tree.process.stdout)):
            stack.callback(pipe.close)
        stack.callback(self._tree.kill)

    def finish(self, success: Collection[int] = (0,)) -> bytes:
        """Wait for the end, and return what was printed."""
        waiter = threading.Thread(target=self._tree.process.wait, daemon=True)
        waiter.start()
        deadline = time.monotonic() + self._timeout
        while waiter.is_alive():
            self._watch(deadline)
            waiter.join(_WATCH_SECONDS)
        if self._tree.process.returncode not in success:
            raise self.fault(self._ending())
        # Output that was cut at the limit would give a wrong last value.
        self._watch(math.inf)
        return _content(self._output)

    def took_request(self) -> bool:
        """Return whether it may have read its standard input. Ask once, after it has answered."""
        if self._input is None or self._input.seekable():
            return True
        return self._input.read() != self._request

    def errors(self) -> bytes:
        return _content(self._errors)

    def written(self, name: str) -> bytes:
        """Return the file that it wrote under this name or pattern. One that it was given does not count."""
        paths = [self._folder / name] if (self._folder / name).exists() else self._folder.glob(name)
        fresh = sorted(set(paths) & set(self._written()))
        if len(fresh) > 1:
            raise self.fault(f"wrote {len(fresh)} files that match {name}: {self._listed(fresh)}")
        if not fresh:
            others = f". It wrote {self._listed(self._written()) or 'no file'}"
            raise self.fault(f"did not write {name}{others}")
        if fresh[0].stat().st_size > MOST_FILE_BYTES:
            raise self.fault(f"wrote more than the limit of {MOST_FILE_BYTES >> 20} MB to {name}")
        return fresh[0].read_bytes()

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

    def fault(self, what: str, file: str | None = None) -> ProgramError:
        """End it and keep its folder. Return the error, with its last words and those in `file`."""
        self._tree.kill()
        words = {"Its output": _tail(self._output), "Its error output": _tail(self._errors)}
        # A program that prints nothing has usually explained itself in its listing.
        newest = max(self._written(), key=lambda path: path.stat().st_mtime_ns, default=None)
        listing = self._folder / file if file else None if any(words.values()) else newest
        if listing and listing.is_file():
            with suppress(OSError), listing.open("rb") as opened:
                words[listing.name] = _tail(opened)
        said = "".join(f"\n{where} ends:\n{text}" for where, text in words.items() if text)
        return ProgramError(
            f"{self._name} {what.rstrip('.')}{'' if what.endswith('?') else '.'}{said}\n{self._keep()}"
        )

    def _keep(self) -> str:
        if next(_failures) >= MOST_KEPT:
            return f"Its folder is not kept, as those of {MOST_KEPT} earlier failures are."
        self._removal.pop_all()
        record = {
            "command": shlex.join(self._arguments).encode(errors="replace") + b"\n",
            "stdin": self._request or b"",
            "stdout": _content(self._output),
            "stderr": self.errors(),
        }
        with suppress(OSError):
            for name, content in record.items():
                (self._folder / f"waterflow-{name}.txt").write_bytes(content)
        return f"Its folder is kept: {self._folder}"

    def _lay_out(self, name: str, content: bytes) -> None:
        path = self._folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if content.startswith(b"#!"):
            path.chmod(0o700)
        os.utime(path, (_GIVEN_AT, _GIVEN_AT))

    def _written(self) -> list[Path]:
        return [
            path
            for path in sorted(self._folder.rglob("*"))
            if path.is_file()
            and not (str(path.relative_to(self._folder)) in self._given and path.stat().st_mtime == _GIVEN_AT)
        ]

    def _listed(self, paths: Sequence[Path]) -> str:
        names = [str(path.relative_to(self._folder)) for path in paths]
        return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")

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


def _holding(request: bytes) -> IO[bytes]:
    """Return standard input. A pipe shows afterwards whether it was read, but holds only so much."""
    if len(request) <= _PIPE_BYTES:
        reading, writing = os.pipe()
        os.write(writing, request)
        os.close(writing)
        return os.fdopen(reading, "rb")
    file = tempfile.TemporaryFile()  # noqa: SIM115
    file.write(request)
    file.seek(0)
    return file


def _content(file: IO[bytes]) -> bytes:
    return os.pread(file.fileno(), min(_size(file), MOST_OUTPUT_BYTES), 0)


def _tail(file: IO[bytes]) -> str:
    end = os.pread(file.fileno(), _SHOWN_BYTES, max(_size(file) - _SHOWN_BYTES, 0))
    lines = [line for line in end.decode(errors="replace").splitlines() if line.strip()]
    return "" if b"\0" in end else "\n".join(lines[-_SHOWN_LINES:]).strip()
