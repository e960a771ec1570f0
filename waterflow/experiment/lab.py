"""Workers and a store, put together: sample candidates, or call a simulator's own methods."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from waterflow.experiment.batch import MOST_KILLS, Batch, Subject, parcel
from waterflow.experiment.codec import candidate_text
from waterflow.experiment.config import Experiment, Problem
from waterflow.experiment.fingerprint import fingerprint
from waterflow.experiment.local import MOST_WORKERS, LocalExecutor
from waterflow.experiment.orders import Call, Source
from waterflow.experiment.pool import Job, Pool
from waterflow.experiment.reads import file_digest
from waterflow.experiment.records import Sample
from waterflow.experiment.samples import Shelf
from waterflow.experiment.store import Store
from waterflow.experiment.worker import versions_of
from waterflow.files.errors import InputError
from waterflow.plugin.executor import WorkerLost
from waterflow.plugin.hookspecs import Event
from waterflow.problem.replication import Failure, Outcome, describe_exception
from waterflow.problem.space import Candidate

Watcher = Callable[[Event], None]

DISTRIBUTION = "waterflow-opt"
# Candidates that meet in one batch share their sampled inputs.
_CANDIDATES_TOGETHER = 12
_MOST_IN_BATCH = 100_000


class Lab:
    """Use `with lab.working():` first, then give it a `store`."""

    store: Store

    def __init__(
        self,
        experiment: Experiment,
        workers: int | None,
        executor: tuple[str, Any] | None,
        watch: Watcher | None,
    ) -> None:
        if workers is not None and not 0 <= workers <= MOST_WORKERS:
            raise InputError(f"workers should be from 0 to {MOST_WORKERS}, not {workers}.")
        self.experiment, self.seed, self._watch = experiment, experiment.header.seed, watch
        self._parcels = {p: parcel(p.simulator, f"problem {p.label!r}") for p in experiment.problems}
        self._fingerprints = {p: fingerprint(p.fingerprint, self.seed) for p in experiment.problems}
        self._subjects: dict[Problem, Subject] = {}
        self._asked: dict[tuple[str, Source, str], int] = {}
        self._workers, self._executor = workers, executor

    @contextmanager
    def working(self) -> Iterator[None]:
        """Have workers, while in this block. Those from elsewhere are all checked at once."""
        if self._executor:
            name, address = self._executor
            executor = self.experiment.registry.find("executor", name).value(address, self._workers)
        else:
            executor = LocalExecutor(self._workers)
        self.pool = Pool(executor, versions_of(self.distributions()), self._note_inputs, self._tick)
        try:
            if self._executor:
                self.pool.muster()
            yield
        finally:
            self.pool.close()

    def distributions(self) -> list[str]:
        """Return the installed packages that the experiment's plugins come from."""
        problems = self.experiment.problems
        origins = [p.origin for p in problems] + [pair.origin for p in problems for pair in p.pairs]
        return sorted({DISTRIBUTION} | {origin.source for origin in origins if origin and origin.version})

    def subject(self, problem: Problem) -> Subject:
        """A problem's key moves on to another edition when a file that it opened has changed."""
        if problem not in self._subjects:
            for edition in itertools.count():
                key = f"{self._fingerprints[problem]}.{edition}"
                inputs = self.store.read("SELECT path, digest FROM inputs WHERE problem = ?", key)
                if all(file_digest(path) in (digest, None) for path, digest in inputs):
                    break
            self._subjects[problem] = Subject(problem, key, self._parcels[problem])
        return self._subjects[problem]

    def announce(self, kind: str, **details: Any) -> None:
        event = Event(kind, details)
        try:
            self.experiment.registry.hook.waterflow_event(event=event)
        except Exception as error:
            if self._watch:
                self._watch(Event("warning", {"message": f"a watcher failed: {describe_exception(error)}"}))
        if self._watch:
            self._watch(event)

    def request(self, problem: Problem, source: Source, candidates: Iterable[Candidate], count: int) -> None:
        """Have each candidate simulated on replications 0 to `count` - 1, as far as none has been."""
        subject = self.subject(problem)
        new = []
        for x in candidates:
            key = subject.key, source, candidate_text(x)
            if (asked := self._asked.get(key, 0)) < count:
                self._asked[key] = count
                new.append((x, asked))
        if new:
            self.pool.offer(_Sampling(self, subject, source, new, count))

    def sample(
        self, problem: Problem, source: Source, candidates: Sequence[Candidate], count: int
    ) -> list[Sample]:
        """As `request`, and wait for the samples."""
        self.request(problem, source, candidates, count)
        self.wait()
        shelf = self.shelf(problem, source)
        return [sample for x in candidates if (sample := shelf.sample(x, count))]

    def shelf(self, problem: Problem, source: Source) -> Shelf:
        return Shelf(
            self.store, self.subject(problem).key, source.purpose + " antithetic" * source.antithetic
        )

    def call(self, problem: Problem, then: Callable[[Any], None], function: Any, *arguments: Any) -> None:
        """Have a worker run `function(simulator, *arguments)`; `then` gets its result, or a `Failure`."""
        subject = self.subject(problem)
        self.pool.submit([_Errand(self.pool, subject, Call(subject.key, function, arguments), then)])

    def wait(self) -> None:
        self.pool.drain()
        self.store.save()

    def _note_inputs(self, problem: str, files: Mapping[str, str]) -> None:
        for path, digest in files.items():
            self.store.write("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?)", problem, path, digest)

    def _tick(self) -> None:
        if hasattr(self, "store"):
            self.store.save_when_due()


class _Sampling:
    """Turns a request into batches, a few candidates at a time. A candidate ends at its first failure."""

    def __init__(
        self, lab: Lab, subject: Subject, source: Source, asked: Sequence[tuple[Candidate, int]], count: int
    ) -> None:
        self._lab, self._subject, self._source, self._count = lab, subject, source, count
        self._shelf = lab.shelf(subject.problem, source)
        self._batches = self._make_batches(asked)
        self._batch: Batch | None = None

    def take(self, workers: int) -> Job | None:
        while not (job := self._batch and self._batch.take(workers)):
            self._batch = next(self._batches, None)
            if self._batch is None:
                return None
        return job

    def _make_batches(self, asked: Sequence[tuple[Candidate, int]]) -> Iterator[Batch]:
        together = max(_CANDIDATES_TOGETHER, 1000 // self._count)
        step = _MOST_IN_BATCH // together
        for first in range(0, len(asked), together):
            group = [x for x, _ in asked[first : first + together]]
            states = [self._state(x, before) for x, before in asked[first : first + together]]
            ends = [end for _, end in states]
            for low in range(0, self._count, step):
                numbers = range(low, min(low + step, self._count))
                slots = [(i, n) for n in numbers for i, (done, _) in enumerate(states) if n not in done]
                if slots := [(i, n) for i, n in slots if n < ends[i]]:
                    yield self._make_batch(group, slots, ends)

    def _state(self, x: Candidate, asked_before: int) -> tuple[set[int], int]:
        """Return the replications not to simulate, and where to stop. Old failures are tried again."""
        done, failures, has_facts = self._shelf.progress(x)
        problem = self._subject.problem
        if not has_facts and not asked_before:
            self._add_facts(x, problem)
        standing = [number for number in failures if problem.tolerant or number < asked_before]
        return done | set(range(asked_before)), min(standing, default=self._count)

    def _add_facts(self, x: Candidate, problem: Problem) -> None:
        try:
            limits = {c.name: float(c.of(x)) for c in problem.outline.constraints if c.of}
            exact = problem.simulator.exact(x)
        except Exception as error:
            raise InputError(f"problem {problem.label!r} at {x}: {describe_exception(error)}") from error
        self._shelf.add_facts(x, None if exact is None or not math.isfinite(exact) else float(exact), limits)

    def _make_batch(self, group: list[Candidate], slots: list[tuple[int, int]], ends: list[int]) -> Batch:
        def deliver(places: list[int], outcomes: list[Outcome]) -> None:
            results: dict[int, list[tuple[int, Outcome]]] = {}
            for place, outcome in zip(places, outcomes, strict=True):
                index, number = slots[place]
                results.setdefault(index, []).append((number, outcome))
                if isinstance(outcome, Failure):
                    ends[index] = min(ends[index], number)
            for index, own in results.items():
                self._shelf.add(group[index], own)
            self._lab.announce("sampled", replications=len(places))

        def wanted(place: int) -> bool:
            return slots[place][1] < ends[slots[place][0]]

        pairs = [(group[index], number) for index, number in slots]
        return Batch(self._lab.pool, self._subject, self._source, pairs, wanted, deliver)


class _Errand(Job):
    def __init__(self, pool: Pool, subject: Subject, call: Call, then: Callable[[Any], None]) -> None:
        self._pool, self._call, self._then, self._kills = pool, call, then, 0
        self.parcels, self.timeout = {subject.key: subject.parcel}, max(100 * subject.problem.timeout, 600)

    def order(self, reply: Callable[[Any], None]) -> Call:
        return self._call

    def hear(self, kind: str, *content: Any) -> None:
        self._then(Failure(content[0]) if kind == "error" else content[0])

    def lose(self, cause: WorkerLost) -> None:
        self._kills += 1
        if cause.crashed or self._kills >= MOST_KILLS:
            self._then(Failure(cause.reason))
        else:
            self._pool.submit([self])
