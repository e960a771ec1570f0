"""What runs on a Dask worker: it passes messages to and from child processes of its own.

A model that crashes or hangs therefore never takes the Dask worker with it.
"""

import asyncio
import threading
import time

import waterflow as wf

_POLL_SECONDS = 1.0
# A child that nobody has asked after for this long has lost its main process.
_LEASE_SECONDS = 15.0


class _Child:
    def __init__(self, key: str) -> None:
        self.process, self.asked = wf.WorkerProcess(), time.monotonic()
        self.inbox: asyncio.Queue[bytes | tuple[str, bool]] = asyncio.Queue()
        self._key, self._loop = key, asyncio.get_running_loop()
        threading.Thread(target=self._listen, daemon=True).start()
        self._check_lease()

    def _listen(self) -> None:
        try:
            while True:
                self._loop.call_soon_threadsafe(self.inbox.put_nowait, self.process.receive())
        except wf.WorkerLost as lost:
            if not self._loop.is_closed():
                self._loop.call_soon_threadsafe(self.inbox.put_nowait, (lost.reason, lost.crashed))

    def _check_lease(self) -> None:
        if time.monotonic() - self.asked > _LEASE_SECONDS:
            end(self._key)
        else:
            self._loop.call_later(_POLL_SECONDS, self._check_lease)


_children: dict[str, _Child] = {}


async def begin(key: str) -> None:
    _children[key] = _Child(key)


async def send(key: str, message: bytes) -> None:
    await asyncio.to_thread(_children[key].process.send, message)


async def poll(key: str) -> list[bytes | tuple[str, bool]]:
    """Return the messages so far, waiting a moment for one. A tuple says why the child is gone."""
    child = _children[key]
    child.asked = time.monotonic()
    try:
        async with asyncio.timeout(_POLL_SECONDS):
            first = await child.inbox.get()
    except TimeoutError:
        return []
    return [first, *(child.inbox.get_nowait() for _ in range(child.inbox.qsize()))]


def end(key: str) -> None:
    if child := _children.pop(key, None):
        child.process.close()
