"""Workers on this machine: child processes, or one thread for debugging."""

import faulthandler
import gc
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue

from waterflow.execution.worker import Hangup, Worker
from waterflow.plugin.executor import Channel, WorkerLost
from waterflow.plugin.processes import HASH_SEED, ProcessTree, describe_exit, python_command

MOST_WORKERS = 1024
# A process says this when it has forgotten one call's work, and is ready for another's.
RENEWED = b"renewed"

# Workers already fill the cores, and one thread keeps linear algebra the same whatever their number.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerProcess:
    """A worker in a child process, as a `wf.Channel`. What it prints goes to standard error."""

    def __init__(self) -> None:
        (orders, self._orders), (self._answers, answers) = _pipe(), _pipe()
        ends = orders.fileno(), answers.fileno()
        with orders, answers:
            self._tree = ProcessTree(
                python_command(__name__, *map(str, ends)),
                stdin=subprocess.DEVNULL,
                stdout=2,
                pass_fds=ends,
                env={**_ONE_THREAD, **os.environ, "PYTHONHASHSEED": HASH_SEED, "MPLBACKEND": "agg"},
            )
        self.name = f"process {self._tree.process.pid}"

    def send(self, message: bytes) -> None:
        with suppress(OSError):
            self._orders.send_bytes(message)

    def receive(self) -> bytes:
        process = self._tree.process
        with suppress(EOFError, OSError):
            # A child of the worker may hold the pipe open after the worker is gone.
            while (waiting := self._answers.poll(1.0)) or process.poll() is None:
                if waiting:
                    return self._answers.recv_bytes()
        self._answers.close()
        status = process.wait()
        raise WorkerLost(f"the process {describe_exit(status)}", crashed=-status not in _FROM_OUTSIDE)

    def close(self) -> None:
        self._orders.close()
        self._tree.kill()


class WorkerThread:
    """A worker inside this process, where breakpoints work. Nothing guards against a crash or a hang."""

    name = "this process"

    def __init__(self) -> None:
        self._orders: SimpleQueue[bytes] = SimpleQueue()
        self._answers: SimpleQueue[bytes] = SimpleQueue()
        self._closed = False
        threading.Thread(target=self._serve, daemon=True).start()

    def send(self, message: bytes) -> None:
        self._orders.put(message)

    def receive(self) -> bytes:
        if message := self._answers.get():
            return message
        raise WorkerLost("the worker stopped", crashed=True)

    def close(self) -> None:
        self._closed = True
        self._orders.put(b"")

    def _serve(self) -> None:
        try:
            with suppress(Hangup):
                Worker(lambda: self._while_open(self._orders.get()), self._answer).serve()
        finally:
            self._answers.put(b"")

    def _answer(self, message: bytes) -> None:
        self._answers.put(self._while_open(message))

    def _while_open(self, message: bytes) -> bytes:
        if self._closed:
            raise Hangup
        return message


class LocalExecutor:
    latency_seconds = 0.001

    def __init__(self, workers: int | None) -> None:
        self._workers = usable_cores() if workers is None else workers

    def connect(self, open_channels: Sequence[Channel]) -> Channel | None:
        if len(open_channels) >= max(self._workers, 1):
            return None
        return WorkerProcess() if self._workers else WorkerThread()

    def close(self) -> None:
        """The channels were all there was."""


def _pipe() -> tuple[Connection, Connection]:
    reading, writing = os.pipe()
    return Connection(reading, writable=False), Connection(writing, readable=False)


def main() -> None:
    """Serve on the two pipes that `WorkerProcess` passes."""
    orders, answers = (
        Connection(int(sys.argv[1]), writable=False),
        Connection(int(sys.argv[2]), readable=False),
    )
    del sys.argv[1:]
    faulthandler.enable()  # A crash then shows the model's line.
    # A search keeps every outcome, and collecting at the usual pace would go through them again and again.
    gc.set_threshold(50_000)
    for end in (orders, answers):
        os.set_inheritable(end.fileno(), False)
    with suppress(EOFError, BrokenPipeError):
        while True:
            worker = Worker(orders.recv_bytes, answers.send_bytes)
            worker.serve()
            worker.leave()
            answers.send_bytes(RENEWED)
