"""Simulating stored replications again, to see whether the model still gives them."""

import math
import statistics
from collections.abc import Generator, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

import orjson

from waterflow.config.experiment import Problem
from waterflow.problem.replication import Failure, Outcome, Outputs, differing
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Source
from waterflow.store.codec import candidate_of, unpack_evaluations
from waterflow.store.database import Store
from waterflow.store.runs import RunLog
from waterflow.store.samples import Shelf

T = TypeVar("T")

# Another processor, or another build of a library, may round the last digits otherwise.
_TOLERANCE = 1e-9
# A model of coin tosses would often pass for one that repeats, if it were asked only once more.
_REPEATS = 2
# A wide check costs this share of the stored searches, within these bounds.
_WIDE_SHARE, _WIDE_LEAST, _WIDE_MOST = 0.02, 20, 500
FAILURE = "whether it fails"


class Case(NamedTuple):
    """A stored replication."""

    source: Source
    x: Candidate
    number: int
    outcome: Outcome


# It yields the cases to simulate, and is sent their outcomes. All problems' checks then share the workers.
Check = Generator[Sequence[Case], Sequence[Outcome], T]


def agrees(problem: Problem, cases: Sequence[Case], unsteady: list[str]) -> Check[bool]:
    """Return False if the model has changed. Outputs that turn out not to repeat are added to `unsteady`."""
    outcomes = (yield cases) if cases else ()
    for case, outcome in zip(cases, outcomes, strict=True):
        if not does_repeat(problem, unsteady):
            break
        if suspects := _differences(problem, case.outcome, outcome) - set(unsteady):
            repeats = yield [case] * _REPEATS
            unsteady += sorted(
                {n for again in repeats for n in _differences(problem, outcome, again)} - set(unsteady)
            )
            if suspects - set(unsteady) and does_repeat(problem, unsteady):
                return False
    return True


def does_repeat(problem: Problem, unsteady: Sequence[str]) -> bool:
    """Return whether the goals repeat. Another output, such as a running time, need not."""
    goals = [*(o.name for o in problem.outline.objectives), *(c.name for c in problem.outline.constraints)]
    return not set(goals) & set(unsteady)


def _differences(problem: Problem, first: Outcome, second: Outcome) -> set[str]:
    if isinstance(first, Failure) or isinstance(second, Failure):
        return set() if type(first) is type(second) else {FAILURE}
    one, other = (_comparable(problem, outputs) for outputs in (first, second))
    return {*differing(one, other, _TOLERANCE), *(other.keys() - one.keys())}


def _comparable(problem: Problem, outputs: Outputs) -> Outputs:
    """A sample keeps no offered vector, and keeps a missing number as an undefined one."""
    kept = ((name, value) for name, value in outputs.items() if name not in problem.outline.offers)
    return {name: value for name, value in kept if not (isinstance(value, float) and math.isnan(value))}


class Stock:
    """The replications that are stored under a problem's `key`, and under the keys of its `pairs`."""

    def __init__(self, store: Store, problem: Problem, seed: int, key: str, pairs: Sequence[str]) -> None:
        self._problem, self._seed = problem, seed
        self._shelf, self._logs = Shelf(store, key, "assessment"), [RunLog(store, pair) for pair in pairs]

    def telling(self) -> list[Case]:
        """Return the one that is likeliest to show a change that matters, if any is stored.

        That is a run's final recommendation, which is assessed first, on its most unusual replication: a
        rare event's cost shows only where it happens.
        """
        assessed = sorted(self._assessed(), key=lambda x: x == self._problem.outline.start)
        failure = None
        for cases in (*(self._samples(x) for x in assessed[:_WIDE_LEAST]), self._searched(_WIDE_LEAST)):
            sound = {}
            for case in cases:
                if isinstance(case.outcome, Failure):
                    failure = failure or case
                else:
                    sound[case.outcome.get(self._problem.outline.objectives[0].name, 0.0)] = case
            if sound:
                middle = statistics.median(sound)
                return [sound[max(sound, key=lambda value: abs(value - middle))]]
        return [failure] if failure and self._problem.tolerant else []

    def spread(self) -> list[Case]:
        """Return some of every part: of the assessed candidates, and of the searches from start to end."""
        stored = sum(sum(log.counts().values()) for log in self._logs)
        half = min(max(round(_WIDE_SHARE * stored), _WIDE_LEAST), _WIDE_MOST) // 2
        cases = []
        for turn, x in enumerate(_evenly(self._assessed(), half)):
            own = list(self._samples(x))
            cases += [own[turn % len(own)]] if own else []
        seen = {tuple(case.x.values()) for case in cases}
        searched = {tuple(case.x.values()): case for case in self._searched(half)}
        cases += [case for values, case in searched.items() if values not in seen]
        return [case for case in cases if self._problem.tolerant or not isinstance(case.outcome, Failure)]

    def _assessed(self) -> list[Candidate]:
        return [
            candidate_of(self._problem.outline.space, orjson.loads(text)) for text in self._shelf.candidates()
        ]

    def _samples(self, x: Candidate) -> Iterator[Case]:
        for number, outcome in self._shelf.outcomes(x).items():
            yield Case(Source(self._seed, "assessment"), x, number, outcome)

    def _searched(self, count: int) -> Iterator[Case]:
        runs = _evenly([(log, run) for log in self._logs for run in log.counts()], count)
        for log, run in runs:
            share = math.ceil(count / len(runs))
            pieces = _evenly(list(islice(log.pieces(run), _WIDE_MOST)), share)
            rows = {
                values: (n, outcome)
                for piece in pieces
                for values, n, outcome in unpack_evaluations(piece.data)
            }
            for values in _evenly(list(rows), share):
                x = dict(zip(self._problem.outline.space, values, strict=True))
                yield Case(Source(self._seed, "search", run), x, *rows[values])


def _evenly(items: list[T], count: int) -> list[T]:
    """Return at most `count` of the items, evenly spaced, and the last among them."""
    count = min(count, len(items))
    return [items[len(items) * step // count - 1] for step in range(1, count + 1)]
