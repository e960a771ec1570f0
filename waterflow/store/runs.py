"""The searches of one optimizer on one problem: their evaluations, and how each ended."""

import shlex
from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from waterflow.files.output import to_json
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Source
from waterflow.store.codec import unpack
from waterflow.store.database import Store

REPEAT = "\nRepeat it with: "


class Piece(NamedTuple):
    """Some packed evaluations. A later piece has a higher `number`."""

    number: int
    count: int  # type: ignore[assignment]  # hides the tuple's method
    data: bytes


class RunLog:
    def __init__(self, store: Store, pair: str) -> None:
        self._store, self._pair = store, pair

    def summaries(self) -> dict[int, dict[str, Any]]:
        """Return those of the runs that have ended, by number."""
        rows = self._store.read("SELECT run, summary FROM runs WHERE pair = ?", self._pair)
        return {run: orjson.loads(summary) for run, summary in rows}

    def recommendations(self, run: int) -> list[Any]:
        found = self._store.read(
            "SELECT recommendations FROM runs WHERE pair = ? AND run = ?", self._pair, run
        )
        return list(unpack(found[0][0])) if found and found[0][0] else []

    def counts(self) -> dict[int, int]:
        """Return how many evaluations each run has stored."""
        return dict(
            self._store.read("SELECT run, sum(count) FROM evaluations WHERE pair = ? GROUP BY 1", self._pair)
        )

    def pieces(self, run: int) -> Iterator[Piece]:
        query = "SELECT id, count FROM evaluations WHERE pair = ? AND run = ? ORDER BY id"
        for number, count in self._store.read(query, self._pair, run):
            for (data,) in self._store.read("SELECT data FROM evaluations WHERE id = ?", number):
                yield Piece(number, count, data)

    def add(self, run: int, count: int, packed: bytes) -> None:
        statement = "INSERT INTO evaluations (pair, run, count, data) VALUES (?, ?, ?, ?)"
        self._store.write(statement, self._pair, run, count, packed)

    def drop(self, run: int) -> None:
        self._store.write("DELETE FROM evaluations WHERE pair = ? AND run = ?", self._pair, run)

    def end(self, run: int, summary: dict[str, Any], recommendations: bytes | None) -> None:
        statement = "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)"
        self._store.write(statement, self._pair, run, to_json(summary).decode(), recommendations)


def last_piece(store: Store) -> int:
    return int(store.read("SELECT coalesce(max(id), 0) FROM evaluations")[0][0])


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
    return f"replication {number} of {where} failed at {at:.300}: {reason}{REPEAT}{how}"
