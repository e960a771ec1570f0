"""Lending part of a search's budget to another optimizer."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, cast

import waterflow as wf


class _Spent(BaseException):
    """Unwinds the other optimizer's loop."""


class Part:
    """Stands in for the search, with a start and a budget of its own. Recommendations pass through."""

    def __init__(self, search: wf.Search, start: wf.Candidate, budget: int) -> None:
        self._search, self._before, self._idle = search, search.spent, 0
        self.start = self.last = start
        self.budget = min(budget, search.remaining)

    def run(self, optimizer: wf.Optimizer) -> wf.Candidate:
        """Return the optimizer's last recommendation."""
        with suppress(_Spent):
            optimizer.optimize(cast(wf.Search, self))
        return self.last

    def __getattr__(self, name: str) -> Any:
        return getattr(self._search, name)

    @property
    def spent(self) -> int:
        return self._search.spent - self._before

    @property
    def remaining(self) -> int:
        return self.budget - self.spent

    def evaluate(self, candidates: Iterable[wf.Candidate], replications: Iterable[int]) -> list[wf.Estimate]:
        numbers = list(replications)
        return self.evaluate_each([(x, numbers) for x in candidates])

    def evaluate_each(self, requests: Iterable[tuple[wf.Candidate, Iterable[int]]]) -> list[wf.Estimate]:
        listed, before = [(x, list(numbers)) for x, numbers in requests], self.spent
        if self._idle > 50 or sum(len(numbers) for _, numbers in listed) > self.remaining:
            raise _Spent
        estimates = self._search.evaluate_each(listed)
        self._idle = self._idle + 1 if self.spent == before else 0
        return estimates

    def recommend(self, x: wf.Candidate) -> None:
        self.last = self._search.repair(x)
        self._search.recommend(x)
