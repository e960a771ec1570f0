"""Sharing a budget and a time limit between the search, the validation and the simulator's own tables."""

import math
import time
from dataclasses import dataclass

from waterflow.analysis.goals import least_replications
from waterflow.config.experiment import Problem
from waterflow.problem.goals import replications_for, thinnest_tail
from waterflow.problem.simulator import Simulator
from waterflow.search.certainty import TRIAL_REPEATS

# The plan and the start are each validated on this share of the budget, up to the problem's assessment.
_VALIDATION_SHARE = 0.1
# A tail needs more, and may take up to this share.
_TAIL_SHARE = 0.2
# A simulator's tables are taken to simulate the plan and the start once, and so are its figures.
DETAIL_PASSES = 4
_DETAIL_SHARE = 0.05
LEAST_LEG = 8
# A search keeps every outcome in memory.
_MOST_IN_TIMED_LEG = 500_000
# A method's own time for each replication, until a leg has shown it.
_OVERHEAD_SECONDS = 3e-4
# A method plans its steps for its budget, so a short leg first finds out how much there is time for.
_FIRST_LEG_SHARE = 0.2
_SAFETY = 0.92
_CLOSING_SECONDS = 0.3
_INTERRUPTED_SECONDS = 2.0


@dataclass
class Limits:
    """`budget` counts what earlier calls simulated too. `deadline` is by `time.monotonic`."""

    budget: int
    deadline: float = math.inf
    is_interrupted: bool = False

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic() - _CLOSING_SECONDS


@dataclass
class Pace:
    """The seconds that one replication takes a worker, and those that it takes a search, once known."""

    replication: float = 0.0
    workers: int = 1
    search: float | None = None

    def seconds_for(self, replications: int) -> float:
        return math.ceil(replications / self.workers) * self.replication

    def replications_in(self, seconds: float) -> int:
        return self.workers * int(min(max(seconds, 0) / max(self.replication, 1e-7), 1e12))


def first_look(budget: int) -> int:
    """Return the replications of the start that come first, and show its pace and whether it has noise."""
    return min(max(budget // 5, 1), 1 + TRIAL_REPEATS)


def validation_size(problem: Problem, budget: int, confidence: float) -> int:
    wanted = int(_VALIDATION_SHARE * budget)
    if tail := thinnest_tail(*problem.outline.goals):
        least = max(least_replications(problem.outline.objectives, confidence), replications_for(4, tail))
        wanted = max(wanted, min(least, int(_TAIL_SHARE * budget)))
    return max(min(wanted, problem.assessment), first_look(budget))


def detail_size(problem: Problem, budget: int, most: int | None) -> int:
    """Return the replications for a simulator's own tables and figures: none if it has none."""
    own = type(problem.simulator)
    if own.tables is Simulator.tables and own.plots is Simulator.plots:
        return 0
    affordable = int(_DETAIL_SHARE * budget / DETAIL_PASSES)
    return min(affordable, most or problem.simulator.detail_replications(), problem.assessment)


def search_size(pace: Pace, seconds: float, wanted: int) -> int:
    """Return how many of the `wanted` replications the next leg should have, with these seconds for it."""
    each = pace.search or pace.replication + _OVERHEAD_SECONDS
    if wanted * each <= seconds:
        return wanted
    fitting = int(_SAFETY * max(seconds, 0) / each)
    # For a slow model the first guess is good, and two small searches would do less than one.
    is_unsure = pace.search is None and pace.replication < 30 * _OVERHEAD_SECONDS
    return min(int(fitting * _FIRST_LEG_SHARE) if is_unsure else fitting, wanted, _MOST_IN_TIMED_LEG)


def affordable_validation(pace: Pace, limits: Limits, planned: int, done_for_start: int) -> int:
    """Return the planned validation, or as much as there is time for. An interval takes two replications."""
    seconds = min(limits.seconds_left, _INTERRUPTED_SECONDS if limits.is_interrupted else math.inf)
    fitting = pace.replications_in(seconds)
    shared = fitting if fitting <= done_for_start else (fitting + done_for_start) // 2
    return min(planned, max(shared, 2))
