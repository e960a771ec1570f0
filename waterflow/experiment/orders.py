"""What the main process asks of a worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from waterflow.problem.space import Candidate
from waterflow.search.search import Pair


class Source(NamedTuple):
    """Which replications the numbers of a batch stand for. If `antithetic`, odd ones mirror even ones."""

    seed: int
    purpose: str
    run: int = 0
    antithetic: bool = False


@dataclass(frozen=True)
class Simulate:
    """Answered by ("done", outcomes, seconds)."""

    problem: str
    source: Source
    pairs: Sequence[Pair]


@dataclass(frozen=True)
class Call:
    """Answered by ("done", `function(simulator, *arguments)`)."""

    problem: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Conduct:
    """One run, answered by ("done", summary, recommendations).

    On the way the worker sends ("evaluated", count, packed), and ("share", pairs) for a batch that would
    take longer than `share_seconds`; it then takes other orders until ("answers", outcomes) comes.
    `stored` has the run's packed evaluations, each with whether its failures still stand.
    """

    problem: str
    optimizer: str
    source: Source
    start: Candidate
    budget: int
    tolerant: bool
    share_seconds: float
    stored: Sequence[tuple[bytes, bool]]
