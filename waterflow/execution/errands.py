"""A single order with a single answer."""

from collections.abc import Callable, Mapping
from typing import Any

from waterflow.execution.batch import MOST_KILLS
from waterflow.execution.pool import Job, Pool
from waterflow.plugin.executor import WorkerLost
from waterflow.problem.replication import Failure
from waterflow.workspace.parcels import Parcel


class Errand(Job):
    """`make` gives the order when a worker is free for it, and `then` gets the answer, or a `Failure`."""

    def __init__(
        self,
        pool: Pool,
        parcels: Mapping[str, Parcel],
        make: Callable[[], Any],
        then: Callable[[Any], None],
        timeout: float,
    ) -> None:
        self.parcels, self.timeout = parcels, timeout
        self._pool, self._make, self._then, self._kills = pool, make, then, 0

    def order(self, reply: Callable[[Any], None]) -> Any:
        return self._make()

    def hear(self, kind: str, *content: Any) -> None:
        self._then(Failure(content[0]) if kind == "error" else content[0])

    def lose(self, cause: WorkerLost) -> None:
        self._kills += 1
        if cause.crashed or self._kills >= MOST_KILLS:
            self._then(Failure(cause.reason))
        else:
            self._pool.submit([self])
