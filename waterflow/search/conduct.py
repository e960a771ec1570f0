"""Conducting one run from its start to its last recommendation."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from waterflow.files.errors import InputError
from waterflow.problem.replication import Failure, Outcome, Replicator
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Streams
from waterflow.search.optimizer import Optimizer
from waterflow.search.outline import Outline
from waterflow.search.search import Backend, Pair, Recommendation, Search, SearchEnded


class SimulationError(RuntimeError):
    """A replication failed, and that ends the run."""

    def __init__(self, x: Candidate, replication: int, reason: str) -> None:
        super().__init__(x, replication, reason)
        self.x, self.replication, self.reason = x, replication, reason

    def __str__(self) -> str:
        return f"replication {self.replication} of {self.x} failed: {self.reason}"


@dataclass(frozen=True)
class Solution:
    """One finished run. It holds no value for `x`: a search's own figures are biased."""

    recommendations: Sequence[Recommendation]
    front: Sequence[Candidate]
    replications: int
    reused: int
    notes: Sequence[str]
    optimizer_seconds: float
    simulator_seconds: float

    @property
    def x(self) -> Candidate:
        """The last recommendation."""
        return self.recommendations[-1].x


def solve(
    simulator: Simulator,
    optimizer: Optimizer,
    budget: int,
    *,
    seed: int = 0,
    run: int = 0,
    start: Mapping[str, Any] | None = None,
    tolerate_failures: bool = False,
) -> Solution:
    """Run one search in this process, with no store and no assessment: for tests and debuggers.

    It gives the same recommendations as that run of an experiment, and lets exceptions through.
    """
    problem = Outline.of(simulator, budget, start)
    if obstacle := optimizer.obstacle(problem):
        raise InputError(f"not applicable: {obstacle}")
    replicate = Replicator(simulator)

    def backend(pairs: list[Pair]) -> list[Outcome]:
        outcomes: list[Outcome] = [{}] * len(pairs)
        for number, places in by_replication(pairs).items():
            streams = Streams(seed, number, purpose="search", run=run)
            for place in places:
                outcomes[place] = replicate(pairs[place][0], streams)
        return outcomes

    return conduct(simulator, optimizer, problem, backend, (seed, run), tolerate_failures)


def by_replication(pairs: Sequence[Pair]) -> dict[int, list[int]]:
    """Group a batch's places by replication number, so that candidates can share sampled inputs."""
    groups: dict[int, list[int]] = {}
    for place, (_, number) in enumerate(pairs):
        groups.setdefault(number, []).append(place)
    return groups


def conduct(
    simulator: Simulator,
    optimizer: Optimizer,
    problem: Outline,
    backend: Backend,
    seed_and_run: tuple[int, int],
    tolerate_failures: bool,
) -> Solution:
    """Let `optimizer` search until it stops or is stopped."""
    simulating = 0.0

    def timed(pairs: list[Pair]) -> Sequence[Outcome]:
        nonlocal simulating
        before = time.perf_counter()
        outcomes = backend(pairs)
        simulating += time.perf_counter() - before
        return outcomes

    rng = np.random.default_rng(np.random.SeedSequence(seed_and_run[0], spawn_key=seed_and_run[1:]))
    search = Search(simulator, problem, timed, rng, tolerate_failures=tolerate_failures)
    began = time.perf_counter()
    with suppress(SearchEnded):
        optimizer.optimize(search)
    elapsed = time.perf_counter() - began
    if search._failure:
        failure: Failure
        (x, replication), failure = search._failure
        raise SimulationError(x, replication, failure.reason)
    return Solution(
        search._recommendations,
        search._front,
        search.spent,
        search._reused,
        search._notes,
        elapsed - simulating,
        simulating,
    )
