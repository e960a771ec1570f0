"""Running every search of an experiment that the store lacks, and assessing what each recommends."""

import math
import shlex
from collections.abc import Callable, Sequence
from typing import Any

import orjson

from waterflow.experiment.batch import MOST_KILLS, Batch, parcel
from waterflow.experiment.codec import candidate_of, pack_evaluations
from waterflow.experiment.config import Pair, Problem
from waterflow.experiment.fingerprint import fingerprint
from waterflow.experiment.lab import Lab
from waterflow.experiment.manifest import checkpoints, write_manifest
from waterflow.experiment.orders import Conduct, Source
from waterflow.experiment.pool import Job
from waterflow.experiment.worker import SKIPPED
from waterflow.files.output import to_json
from waterflow.plugin.executor import WorkerLost
from waterflow.problem.replication import Failure, Outcome
from waterflow.problem.space import Candidate

MOST_RESTARTS = 1000
_SHARE_SECONDS = 0.05


def describe_failure(repeat: str | None, x: Candidate, source: Source, number: int, reason: str) -> str:
    """Return what failed, and how to see it again."""
    at = to_json(x).decode()
    where = f"run {source.run}'s search" if source.purpose == "search" else f"the {source.purpose}"
    name = f"{source.purpose}:{source.run}:{number}"
    how = (
        f"{repeat} --at {shlex.quote(at)} --repeat {name}"
        if repeat
        else f"wf.simulate(..., at={x}, repeat={name!r})"
    )
    return f"replication {number} of {where} failed at {at:.300}: {reason}\nRepeat it with: {how}"


class Runner:
    """`simulated` counts the search replications that this call computed."""

    def __init__(self, lab: Lab) -> None:
        self.lab, self.simulated = lab, 0
        pairs = [pair for problem in lab.experiment.problems for pair in problem.pairs]
        self.parcels = {pair: parcel(pair.optimizer, f"optimizer {pair.label!r}") for pair in pairs}

    def run(self) -> None:
        lab, store = self.lab, self.lab.store
        keys = {
            pair: self._key(problem, pair) for problem in lab.experiment.problems for pair in problem.pairs
        }
        write_manifest(lab, keys)
        self.last_old_evaluation: int = store.read("SELECT coalesce(max(id), 0) FROM evaluations")[0][0]
        searches: dict[tuple[str, int], _Search] = {}
        for problem in lab.experiment.problems:
            for pair in problem.pairs:
                stored = dict(store.read("SELECT run, summary FROM runs WHERE pair = ?", keys[pair]))
                for run in range(0 if pair.obstacle else lab.experiment.header.runs):
                    summary = orjson.loads(stored.get(run, "{}"))
                    if summary.get("status") == "ok":
                        self.assess(problem, pair, summary)
                    else:
                        search = searches.setdefault(
                            (keys[pair], run), _Search(self, problem, pair, keys[pair], run)
                        )
                        search.twins.append((problem, pair))
        lab.announce("started", runs=len(searches), replications=sum(s.budget for s in searches.values()))
        # Run 0 of every pair comes first, so that an unfinished experiment already compares them.
        lab.pool.submit(sorted(searches.values(), key=lambda search: search.source.run))
        lab.wait()

    def assess(self, problem: Problem, pair: Pair, summary: dict[str, Any]) -> None:
        marks = checkpoints(summary["path"], pair.outline.budget, self.lab.experiment.header.checkpoints)
        stored = [values for _, values in reversed(marks)] + summary["front"]
        candidates = [candidate_of(problem.outline.space, values) for values in stored]
        self.lab.request(problem, Source(self.lab.seed, "assessment"), candidates, problem.assessment)

    def _key(self, problem: Problem, pair: Pair) -> str:
        version, outline = pair.origin and pair.origin.version, pair.outline
        key = self.lab.subject(problem).key
        return fingerprint(key, pair.optimizer, version, outline.start, outline.budget, problem.tolerant)


class _Search(Job):
    """One run. After a lost worker it starts again elsewhere, and replays what the store has.

    After a crash it is `careful`: every batch comes through this process, which can then name the culprit.
    `twins` are the entries of the config that amount to this same run.
    """

    def __init__(self, runner: Runner, problem: Problem, pair: Pair, key: str, run: int) -> None:
        self._runner, self._lab, self._problem, self._pair, self._key = runner, runner.lab, problem, pair, key
        self._subject = runner.lab.subject(problem)
        self.source, self.budget = Source(runner.lab.seed, "search", run), pair.outline.budget
        self.parcels = {self._subject.key: self._subject.parcel, key: runner.parcels[pair]}
        self.twins: list[tuple[Problem, Pair]] = []
        self.timeout = problem.timeout + 1
        self._reply: Callable[[Any], None] | None = None
        self._careful = False
        self._counted = self._restarts = self._idle_kills = 0

    def order(self, reply: Callable[[Any], None]) -> Conduct:
        self._reply, store, tolerant = reply, self._lab.store, self._problem.tolerant
        place, old = (self._key, self.source.run), self._runner.last_old_evaluation
        if not self._restarts and not self._pair.optimizer.replayable():
            store.write("DELETE FROM evaluations WHERE pair = ? AND run = ?", *place)
            store.save()
        elif self._restarts:
            store.save()
        rows = store.read(
            "SELECT id, count, data FROM evaluations WHERE pair = ? AND run = ? ORDER BY id", *place
        )
        self._advance(sum(count for _, count, _ in rows) - self._counted, stored=True)
        stored = [(data, tolerant or number > old) for number, _, data in rows]
        share = 0.0 if self._careful else max(_SHARE_SECONDS, 20 * self._lab.pool.latency)
        start = self._pair.outline.start
        return Conduct(self._subject.key, self._key, self.source, start, self.budget, tolerant, share, stored)

    def hear(self, kind: str, *content: Any) -> None:
        if kind == "evaluated":
            self._keep(*content)
        elif kind == "share":
            self._share(content[0])
        elif kind == "error":
            self._end({"status": "failed", "message": f"the optimizer stopped: {content[0]}"}, None)
        else:
            self._end(*content)

    def lose(self, cause: WorkerLost) -> None:
        self._idle_kills += 1
        if self._careful and (cause.crashed or self._idle_kills > 3 * MOST_KILLS):
            self._end({"status": "failed", "message": f"the optimizer stopped: {cause.reason}"}, None)
            return
        if cause.crashed or self._idle_kills > 1:
            self._careful, self.timeout = True, math.inf
        self._restart()

    def interrupt(self) -> None:
        self._reply, self._careful, self.timeout = None, True, math.inf

    def _restart(self) -> None:
        self._restarts += 1
        if self._restarts > MOST_RESTARTS:
            self._end({"status": "failed", "message": f"its worker was lost {MOST_RESTARTS} times"}, None)
        else:
            self._lab.pool.submit([self])

    def _keep(self, count: int, packed: bytes) -> None:
        statement = "INSERT INTO evaluations (pair, run, count, data) VALUES (?, ?, ?, ?)"
        self._lab.store.write(statement, self._key, self.source.run, count, packed)
        self._runner.simulated += count
        self._idle_kills = 0
        self._advance(count)

    def _advance(self, count: int, stored: bool = False) -> None:
        if (count := min(count, self.budget - self._counted)) > 0:
            self._counted += count
            self._lab.announce("progress", replications=count, stored=stored)

    def _share(self, pairs: Sequence[tuple[Candidate, int]]) -> None:
        answers: list[Outcome] = [SKIPPED] * len(pairs)
        end = len(pairs)

        def deliver(places: list[int], outcomes: list[Outcome]) -> None:
            nonlocal end
            self._keep(len(places), pack_evaluations([pairs[place] for place in places], outcomes))
            for place, outcome in zip(places, outcomes, strict=True):
                answers[place] = outcome
                if isinstance(outcome, Failure) and not self._problem.tolerant:
                    end = min(end, place)

        def finish() -> None:
            self.shared = None
            if self._reply:
                self._reply((answers, self._subject.pace))
            else:
                self._restart()

        pool = self._lab.pool
        self.shared = Batch(pool, self._subject, self.source, pairs, lambda p: p < end, deliver, finish)

    def _end(self, summary: dict[str, Any], recommendations: bytes | None) -> None:
        run = self.source.run
        if failure := summary.get("failure"):
            where = failure["x"], self.source, failure["replication"]
            summary["message"] = describe_failure(self._problem.repeat, *where, summary["message"])
        statement = "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)"
        self._lab.store.write(statement, self._key, run, to_json(summary).decode(), recommendations)
        self._advance(self.budget)
        for problem, pair in self.twins:
            names = {"problem": problem.label, "optimizer": pair.label, "run": run}
            if summary["status"] == "ok":
                self._runner.assess(problem, pair, summary)
                x = candidate_of(problem.outline.space, summary["path"][-1][1])
                self._lab.announce("run finished", **names, x=x)
            else:
                self._lab.announce("run failed", **names, message=summary["message"])
