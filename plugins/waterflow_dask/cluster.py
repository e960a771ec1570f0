"""The main process's side: a channel for each thread of each Dask worker."""

import importlib.metadata
import logging
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

from distributed import Client, LocalCluster

import waterflow as wf
from waterflow_dask import remote

_CONNECT_SECONDS = 5
_DISTRIBUTION = "waterflow-opt"


class Line:
    """Sending has a thread of its own, since a call to a worker that has died can take long to fail."""

    def __init__(self, client: Client, address: str) -> None:
        self.address, self.name = address, f"Dask worker {address}"
        self._client, self._key = client, uuid.uuid4().hex
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._inbox: deque[bytes | tuple[str, bool]] = deque()
        self._begun, self._fault = threading.Event(), ""
        self.sender = threading.Thread(target=self._send_all, daemon=True)
        self.sender.start()

    def send(self, message: bytes) -> None:
        self._outbox.put(message)

    def receive(self) -> bytes:
        self._begun.wait()
        while not self._inbox:
            if self._fault:
                raise wf.WorkerLost(self._fault)
            self._inbox.extend(self._call(remote.poll) or ())
        message = self._inbox.popleft()
        if isinstance(message, bytes):
            return message
        raise wf.WorkerLost(*message)

    def close(self) -> None:
        self._fault = self._fault or "closed"
        self._outbox.put(None)

    def _send_all(self) -> None:
        self._call(remote.begin)
        self._begun.set()
        while (message := self._outbox.get()) is not None:
            if not self._fault:
                self._call(remote.send, message)
        self._call(remote.end)

    def _call(self, function: Any, *arguments: Any) -> Any:
        try:
            return self._client.run(function, self._key, *arguments, workers=[self.address])[self.address]
        except BaseException as error:  # A closing client cancels its calls.
            self._fault = self._fault or f"{self.name} was lost ({type(error).__name__})"
            return None


class Cluster:
    """A `Client` that the caller made is left open. `workers` caps the processes used."""

    latency_seconds = 0.01

    def __init__(self, address: Any, workers: int | None) -> None:
        self._most, self._owned = workers or None, ExitStack()
        self._lines: list[Line] = []
        self._checked: set[str] = set()
        self._client = address if isinstance(address, Client) else self._open(address)
        self._told = False

    def connect(self, open_channels: Sequence[wf.Channel]) -> wf.Channel | None:
        if self._most and len(open_channels) >= self._most:
            return None
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=2 * _CONNECT_SECONDS)
        except (OSError, RuntimeError, AttributeError) as error:
            raise wf.InputError(
                "the Dask scheduler is gone. Run the same command again to resume."
            ) from error
        if not threads and not self._told:
            self._told = True
            wf.say("Waiting for the Dask cluster's first worker.", stderr=True)
        used = Counter(line.address for line in self._lines if line in open_channels)
        free = [address for address, count in threads.items() if used[address] < count]
        if not free:
            return None
        self._check(address := min(free, key=used.__getitem__))
        self._lines.append(Line(self._client, address))
        return self._lines[-1]

    def close(self) -> None:
        deadline = time.monotonic() + 3
        for line in self._lines:
            line.sender.join(max(deadline - time.monotonic(), 0))
        self._owned.close()

    def _open(self, address: Any) -> Client:
        if address == "local":
            options = {
                "host": "127.0.0.1",
                "protocol": "tcp://",
                "dashboard_address": None,
                "memory_limit": 0,
            }
            quiet = {
                "silence_logs": logging.CRITICAL,
                "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
            }
            cluster = LocalCluster(
                n_workers=1, threads_per_worker=self._most, processes=False, **options, **quiet
            )
            address = self._owned.enter_context(cluster)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise wf.InputError(f"no Dask scheduler answers at {address}: {error}") from error
        self._owned.callback(client.close)
        return client

    def _check(self, address: str) -> None:
        """This much must be right before the worker can even be asked for its other versions."""
        if address in self._checked:
            return
        ours = importlib.metadata.version(_DISTRIBUTION)
        answers = self._client.run(
            importlib.metadata.version, _DISTRIBUTION, workers=[address], on_error="return"
        )
        theirs = answers.get(address)
        if theirs != ours and isinstance(theirs, str | ImportError):
            has = f"has {_DISTRIBUTION} {theirs}" if isinstance(theirs, str) else f"lacks {_DISTRIBUTION}"
            raise wf.InputError(f"Dask worker {address} {has}. Install {_DISTRIBUTION} {ours} there.")
        self._checked.add(address)
