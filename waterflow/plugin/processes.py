"""Child processes that cannot outlive their parent."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# Every worker has this one, so that looping over a set of names gives one order everywhere.
HASH_SEED = "0"


class ProcessTree:
    """A program and all that it starts. They end on `kill`, or when this process does, however it ends.

    A guard shares their process group and waits on a pipe that only this process holds open.
    `options` are those of `subprocess.Popen`.
    """

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        guard = ["/bin/sh", "-c", "read line; kill -9 0"]
        quiet = subprocess.DEVNULL
        self._guard = subprocess.Popen(
            guard, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
        )
        try:
            self.process = subprocess.Popen(arguments, process_group=self._guard.pid, **options)
        except BaseException:
            self._guard.communicate()
            raise

    def kill(self) -> None:
        """End the group, and any descendant that has left it."""
        if self._guard.returncode is not None:
            return
        strays = self._strays() if self.process.poll() is None else []
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        for pid in strays:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self._guard.communicate()

    def _strays(self) -> list[int]:
        import psutil

        try:
            return [child.pid for child in psutil.Process(self.process.pid).children(recursive=True)]
        except psutil.Error:
            return []


def python_command(module: str, *arguments: str) -> list[str]:
    """Return the command that calls `main` of one of Waterflow's modules in a new Python with this path."""
    start = f"import json, sys; sys.path[:] = json.loads(sys.argv.pop()); from {module} import main; main()"
    return [sys.executable, "-P", "-u", "-c", start, *arguments, json.dumps(import_path())]


def import_path() -> list[str]:
    return list(dict.fromkeys(os.path.abspath(folder) for folder in sys.path))


def describe_exit(status: int) -> str:
    """Return how a process ended, from its `returncode`."""
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
