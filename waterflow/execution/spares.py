"""Workers that outlast a call for a while, since starting one takes longer than a cheap model's whole work.

A worker is kept only if the call used none of the user's files, so that it holds nothing that could go stale.
"""

import os
import pickle
import sys
import threading
from collections.abc import Sequence

from waterflow.execution.local import RENEWED, WorkerProcess, usable_cores
from waterflow.plugin.executor import Channel, WorkerLost

_KEPT_SECONDS = 30.0
_RENEWAL_SECONDS = 2.0

# Each with the surroundings that it was started in, and the timer that ends it.
_spares: dict[WorkerProcess, tuple[object, threading.Timer]] = {}


class SpareExecutor:
    """Its workers are kept when they are closed, if by then it `may_keep` them."""

    latency_seconds = 0.001

    def __init__(self) -> None:
        self.may_keep = False
        self.surroundings = os.getpid(), os.getcwd(), dict(os.environ), list(sys.path)

    def connect(self, open_channels: Sequence[Channel]) -> Channel | None:
        if len(open_channels) >= usable_cores():
            return None
        for process, (surroundings, timer) in list(_spares.items()):
            if surroundings == self.surroundings and _claim(process):
                timer.cancel()
                return _Lent(process, self)
        return _Lent(WorkerProcess(), self)

    def close(self) -> None:
        """The channels were all there was."""


class _Lent:
    def __init__(self, process: WorkerProcess, lender: SpareExecutor) -> None:
        self.name, self.send = process.name, process.send
        self._process, self._lender, self._renewed = process, lender, threading.Event()

    def receive(self) -> bytes:
        if (message := self._process.receive()) != RENEWED:
            return message
        self._renewed.set()
        raise WorkerLost("it has been given back")

    def close(self) -> None:
        process = self._process
        if self._lender.may_keep:
            process.send(pickle.dumps(("answers", None)))  # With no order open, this ends its `serve`.
        if not (self._lender.may_keep and self._renewed.wait(_RENEWAL_SECONDS)):
            process.close()
            return
        timer = threading.Timer(_KEPT_SECONDS, _retire, [process])
        _spares[process], timer.daemon = (self._lender.surroundings, timer), True
        timer.start()


def _claim(process: WorkerProcess) -> bool:
    """Of a call and the timer that both want a spare, only one gets it."""
    return _spares.pop(process, None) is not None


def _retire(process: WorkerProcess) -> None:
    if _claim(process):
        process.close()
