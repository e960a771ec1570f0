"""A worker: it carries out orders, one at a time, until its line closes."""

import importlib.metadata
import pickle
import sys
import time
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

from waterflow.experiment.codec import Values, pack, pack_evaluations, unpack_evaluations
from waterflow.experiment.orders import Call, Conduct, Simulate, Source
from waterflow.experiment.reads import Reads
from waterflow.files.errors import InputError
from waterflow.problem.replication import Failure, Outcome, Replicator, describe_exception
from waterflow.problem.streams import Streams
from waterflow.search.conduct import SimulationError, Solution, by_replication, conduct
from waterflow.search.outline import Outline
from waterflow.search.search import Pair

SKIPPED = Failure("not simulated, as an earlier replication failed")
_REPORT_SECONDS = 1.0
_MOST_UNREPORTED = 20_000


class Hangup(BaseException):
    """The main process has closed the line."""


def streams_for(source: Source, number: int) -> Streams:
    number, mirrored = divmod(number, 2) if source.antithetic else (number, 0)
    return Streams(source.seed, number, purpose=source.purpose, run=source.run, mirrored=bool(mirrored))


def versions_of(distributions: Sequence[str]) -> dict[str, str]:
    """Return the version of Python and of each distribution that is installed."""
    versions = {"python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    for name in distributions:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions


class Worker:
    def __init__(self, receive: Callable[[], bytes], send: Callable[[bytes], None]) -> None:
        self._receive, self._send = receive, send
        self._parcels: dict[str, bytes] = {}
        self._objects: dict[str, Any] = {}
        self._reads: dict[str, Reads] = {}

    def serve(self) -> Any:
        """Carry out orders. Returns only with the answers to a shared batch."""
        while True:
            kind, content = pickle.loads(self._receive())
            if kind == "answers":
                return content
            try:
                self.tell(*getattr(self, f"_{kind}")(content))
            except (Exception, SystemExit) as error:
                self.tell("error", str(error) if isinstance(error, InputError) else describe_exception(error))

    def tell(self, *message: Any) -> None:
        for problem, reads in self._reads.items():
            if files := reads.news():
                self._send(pickle.dumps(("read", problem, files)))
        self._send(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def _hello(self, distributions: Sequence[str]) -> tuple[Any, ...]:
        return "ready", versions_of(distributions)

    def _load(self, parcels: dict[str, bytes]) -> tuple[Any, ...]:
        self._parcels |= parcels
        for key, parcel in parcels.items():
            try:
                self._objects[key] = pickle.loads(parcel)
            except Exception as error:
                return "unloadable", describe_exception(error)
        return ("loaded",)

    def _order(self, order: Simulate | Call | Conduct) -> tuple[Any, ...]:
        simulator = self._objects[order.problem]
        if isinstance(order, Call):
            return "done", order.function(simulator, *order.arguments)
        # Only the current problem's are kept, so that a sweep of thousands costs nothing here.
        self._reads = {order.problem: self._reads.get(order.problem) or Reads()}
        with self._reads[order.problem].watching():
            if isinstance(order, Conduct):
                # A copy for each run, so that no optimizer carries anything from one to the next.
                return "done", *_Run(self, order, simulator).conduct(
                    pickle.loads(self._parcels[order.optimizer])
                )
            replicate, began = Replicator(simulator), time.perf_counter()
            outcomes: list[Outcome] = [SKIPPED] * len(order.pairs)
            for number, places in by_replication(order.pairs).items():
                streams = streams_for(order.source, number)
                for place in places:
                    outcomes[place] = replicate(order.pairs[place][0], streams)
            return "done", outcomes, time.perf_counter() - began


class _Run:
    """A search's backend: it answers from the store, simulates here, or shares a slow batch."""

    def __init__(self, worker: Worker, order: Conduct, simulator: Any) -> None:
        self._worker, self._order, self._simulator = worker, order, simulator
        self._replicate = Replicator(simulator)
        self._stored: dict[tuple[Values, int], Outcome] = {
            (values, number): outcome
            for blob, failures_stand in order.stored
            for values, number, outcome in unpack_evaluations(blob)
            if failures_stand or not isinstance(outcome, Failure)
        }
        self._pairs: list[Pair] = []
        self._outcomes: list[Outcome] = []
        self._reported = time.perf_counter()
        self._pace = 0.0

    def conduct(self, optimizer: Any) -> tuple[dict[str, Any], bytes | None]:
        order = self._order
        outline = Outline.of(self._simulator, order.budget, order.start)
        try:
            solution = conduct(
                self._simulator,
                optimizer,
                outline,
                self,
                (order.source.seed, order.source.run),
                order.tolerant,
            )
        except SimulationError as error:
            failure = {"x": error.x, "replication": error.replication}
            return {"status": "failed", "message": error.reason, "failure": failure}, None
        finally:
            self._report()
        return _summary(solution, order.budget), pack(
            [(at, list(x.values())) for at, x in solution.recommendations]
        )

    def __call__(self, pairs: list[Pair]) -> Sequence[Outcome]:
        if not self._stored:
            return self._simulate(pairs)
        outcomes: list[Outcome] = [SKIPPED] * len(pairs)
        missing = []
        for place, (x, number) in enumerate(pairs):
            outcome = self._stored.pop((tuple(x.values()), number), None)
            if outcome is None:
                missing.append(place)
                continue
            outcomes[place] = outcome
            if isinstance(outcome, Failure) and not self._order.tolerant:
                break
        for place, outcome in zip(missing, self._simulate([pairs[p] for p in missing]), strict=True):
            outcomes[place] = outcome
        return outcomes

    def _simulate(self, pairs: list[Pair]) -> list[Outcome]:
        """Simulate here for as long as the rest of the batch promises to be quick."""
        source, limit = self._order.source, self._order.share_seconds
        outcomes: list[Outcome] = [SKIPPED] * len(pairs)
        queue = [place for places in by_replication(pairs).values() for place in places]
        streams, last, end = None, time.perf_counter(), len(pairs)
        for done, place in enumerate(queue):
            if place > end:
                continue
            left = len(queue) - done
            if not limit or (left > 1 and self._pace * left > limit):
                rest = sorted(each for each in queue[done:] if each < end)
                self._report()
                self._worker.tell("share", [pairs[place] for place in rest])
                answers, self._pace = self._worker.serve()
                for shared, outcome in zip(rest, answers, strict=True):
                    outcomes[shared] = outcome
                break
            x, number = pair = pairs[place]
            if streams is None or streams.replication != number:
                streams = Streams(source.seed, number, purpose="search", run=source.run)
            outcome = outcomes[place] = self._replicate(x, streams)
            if type(outcome) is Failure and not self._order.tolerant:
                end = place
            self._pairs.append(pair)
            self._outcomes.append(outcome)
            now = time.perf_counter()
            self._pace, last = now - last, now
            if now - self._reported > _REPORT_SECONDS or len(self._pairs) >= _MOST_UNREPORTED:
                self._report()
        return outcomes

    def _report(self) -> None:
        if self._pairs:
            self._worker.tell("evaluated", len(self._pairs), pack_evaluations(self._pairs, self._outcomes))
        self._pairs, self._outcomes, self._reported = [], [], time.perf_counter()


def _summary(solution: Solution, budget: int) -> dict[str, Any]:
    made = solution.recommendations
    spent = [recommendation.spent for recommendation in made]
    standing = {0} | {bisect_right(spent, budget * percent // 100) - 1 for percent in range(1, 101)}
    return {
        "status": "ok",
        "replications": solution.replications,
        "reused": solution.reused,
        "optimizer_seconds": solution.optimizer_seconds,
        "simulator_seconds": solution.simulator_seconds,
        "notes": [str(note) for note in solution.notes],
        "path": [(made[place].spent, list(made[place].x.values())) for place in sorted(standing)],
        "front": [list(x.values()) for x in solution.front],
    }
