"""Candidates on replications common to all: stored piece by piece, and put together again."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from waterflow.experiment.codec import candidate_text, pack, unpack
from waterflow.experiment.records import Sample
from waterflow.experiment.store import Store
from waterflow.problem.replication import Failure, Outcome
from waterflow.problem.space import Candidate


class Shelf:
    """One problem's stored samples for one purpose. Later pieces override earlier ones."""

    def __init__(self, store: Store, problem: str, purpose: str) -> None:
        self._store, self._place = store, (problem, purpose)

    def add(self, x: Candidate, results: Sequence[tuple[int, Outcome]]) -> None:
        rows = [(number, outcome) for number, outcome in results if not isinstance(outcome, Failure)]
        names = {name: None for _, row in rows for name, value in row.items() if type(value) is float}
        piece = {
            "replications": [number for number, _ in rows],
            "metrics": {name: [row.get(name) for _, row in rows] for name in names},
            "failures": [(n, outcome.reason) for n, outcome in results if isinstance(outcome, Failure)],
        }
        self._write(x, piece)

    def add_facts(self, x: Candidate, exact: float | None, constraints: dict[str, float]) -> None:
        """Store what follows from the candidate alone."""
        self._write(x, {"exact": exact, "constraints": constraints})

    def progress(self, x: Candidate) -> tuple[set[int], dict[int, str], bool]:
        """Return the replications that succeeded, those that failed, and whether the facts are there."""
        return _progress(self._pieces(x))

    def sample(self, x: Candidate, count: int) -> Sample | None:
        """Return replications 0 to `count` - 1, or None if some are yet to come."""
        pieces = self._pieces(x)
        done, failures, has_facts = _progress(pieces)
        end = min([*failures, count])
        if not (has_facts and done.issuperset(range(end))):
            return None
        metrics: dict[str, Any] = {}
        exact = None
        for piece in sorted(pieces, key=lambda piece: min(piece.get("replications") or [math.inf])):
            exact = piece.get("exact", exact)
            for name, value in piece.get("constraints", {}).items():
                metrics[name] = np.full(count, value, dtype=float)
            numbers = np.array(piece.get("replications", []), dtype=int)
            kept = numbers < end
            for name, values in piece.get("metrics", {}).items() if kept.any() else ():
                if name not in metrics:
                    metrics[name] = np.full(count, math.nan)
                metrics[name][numbers[kept]] = np.array(values, dtype=float)[kept]
        return Sample(x, metrics, exact, (end, failures[end]) if end < count else None)

    def _write(self, x: Candidate, piece: dict[str, Any]) -> None:
        statement = "INSERT INTO samples (problem, purpose, candidate, data) VALUES (?, ?, ?, ?)"
        self._store.write(statement, *self._place, candidate_text(x), pack(piece))

    def _pieces(self, x: Candidate) -> list[dict[str, Any]]:
        query = "SELECT data FROM samples WHERE problem = ? AND purpose = ? AND candidate = ? ORDER BY id"
        return [unpack(data) for (data,) in self._store.read(query, *self._place, candidate_text(x))]


def _progress(pieces: Iterable[dict[str, Any]]) -> tuple[set[int], dict[int, str], bool]:
    done: set[int] = set()
    failures: dict[int, str] = {}
    has_facts = False
    for piece in pieces:
        done.update(piece.get("replications", ()))
        failures.update(piece.get("failures", ()))
        has_facts |= "exact" in piece
    return done, {number: reason for number, reason in failures.items() if number not in done}, has_facts
