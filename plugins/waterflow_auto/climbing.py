"""A local search for any space, whose challengers race the incumbent.

A challenger meets the incumbent on a growing part of a common sample, and is dropped as soon as it falls
behind: the intensification of Hutter, Hoos, Leyton-Brown and Stützle's ParamILS. Most cost one replication.
"""

import math
from collections.abc import Hashable, Sequence

import waterflow as wf
from waterflow_auto.moves import Moves
from waterflow_auto.racing import lead

_MOST_REPEATS = 300


class Climber:
    """`elite` has the incumbents so far, the latest last."""

    def __init__(self, search: wf.Search, noisy: bool) -> None:
        self._search, self._noisy, self.moves = search, noisy, Moves(search)
        self._sample = list(search.fresh(1))
        self._tried: set[Hashable] = set()
        self._exhausted: set[Hashable] = set()
        self._repeats = self._spent = 0
        self.elite: list[wf.Candidate] = []

    def climb(self, x: wf.Candidate, budget: int, scouts: int = 0, *, recommend: bool) -> wf.Candidate:
        """Improve on `x`. The first `scouts` challengers are drawn from the whole space."""
        search, end = self._search, self._search.spent + min(budget, self._search.remaining)
        while (before := search.spent) + 2 * len(self._sample) <= end:
            self._grow()
            size = min(max(search.budget // 150, 1), 8)
            challengers = [search.space.sample(search.rng) for _ in range(min(scouts, max(size, 4)))]
            scouts -= len(challengers)
            challengers = challengers or self._neighbours(x, size)
            if not challengers:
                break
            if (winner := self._heat(x, challengers, end)) is not None:
                x, self._repeats = winner, 0
                self.elite.append(x)
                if recommend:
                    search.recommend(x)
            self._spent += search.spent - before
        return x

    def _grow(self) -> None:
        """The sample grows as the root of the effort, and those beaten on the smaller one may try again."""
        wanted = 2 + math.sqrt(self._spent / max(self.moves.coordinates, 2)) if self._noisy else 1
        if len(self._sample) < wanted:
            self._sample += self._search.fresh(int(1.2 * wanted) + 1 - len(self._sample))
            self._tried, self._repeats = set(), 0

    def _neighbours(self, x: wf.Candidate, count: int) -> list[wf.Candidate]:
        """Moves are made longer as the near ones run out. With noise, the beaten then get another chance."""
        search, found = self._search, list[wf.Candidate]()
        self._tried.add(own := search.key(x))
        if own in self._exhausted:
            return []
        for _ in range(_MOST_REPEATS):
            trial = self.moves.apply(x, int(search.rng.geometric(0.65)) + self._repeats // 30)
            if (key := search.key(trial)) in self._tried:
                self._repeats = min(self._repeats + 1, _MOST_REPEATS)
                continue
            self._tried.add(key)
            self._repeats = max(self._repeats - 3, 0)
            found.append(trial)
            if len(found) == count:
                break
        if not (found or self._noisy):
            self._exhausted.add(own)
        if self._noisy and self._repeats > 60:
            self._tried, self._repeats = set(), 0
            self._sample += search.fresh(len(self._sample) // 2 + 1)
        return found

    def _heat(self, x: wf.Candidate, challengers: Sequence[wf.Candidate], end: int) -> wf.Candidate | None:
        search, count = self._search, 1
        order = search.rng.permutation(self._sample).tolist()
        while challengers := challengers[: max((end - search.spent) // count - 1, 0)]:
            holder, *estimates = search.evaluate([x, *challengers], order[:count])
            estimates.sort(key=lambda each: each.loss)
            if count == len(order):
                return estimates[0].x if estimates[0].loss < holder.loss else None
            # Those only just behind stay in, once there is a spread to judge by; and the field is halved.
            ahead = [
                e.x for e in estimates if e.loss < holder.loss or (count > 2 and -0.5 < lead(e, holder) < 0)
            ]
            challengers, count = ahead[: max(len(estimates) // 2, 1)], min(2 * count, len(order))
        return None
