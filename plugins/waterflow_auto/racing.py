"""Comparing candidates on common replications, and dropping the losers early."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import waterflow as wf

Floats = NDArray[np.float64]


def lead(new: wf.Estimate, old: wf.Estimate) -> float:
    """Return by how many standard errors `new` beats `old`. One replication counts as one and a half."""
    if new.failed or old.failed:
        return -math.inf if new.failed else math.inf
    gains = old.samples - new.samples
    error = gains.std(ddof=1) / math.sqrt(len(gains)) if len(gains) > 1 else abs(gains[0]) / 1.5
    return float(gains.mean() / error) if error else math.copysign(math.inf, gains[0]) if gains[0] else 0.0


def forgive(estimate: wf.Estimate) -> None:
    """Waive a penalty that may be only noise. This is for a candidate that better data found feasible."""
    allowance = 2 + 9 / len(estimate.samples)
    if estimate.penalty and (estimate.excesses <= allowance * estimate.excess_errors).all():
        estimate.loss, estimate.penalty = estimate.objective, 0.0


def race(
    search: wf.Search, candidates: Sequence[wf.Candidate], budget: int, favourite: bool = False
) -> wf.Candidate:
    """Return the best on fresh replications, in rounds that drop whatever is clearly behind the leader.

    If the first candidate is the `favourite`, it wins unless it is beaten by more than a standard error.
    """
    alive = list({search.key(x): search.repair(x) for x in candidates}.values())
    first, end, numbers = alive[0], search.spent + min(budget, search.remaining), list[int]()
    if 2 <= len(alive) <= end - search.spent and any(each.of is None for each in search.constraints):
        return _safest(search, alive, end - search.spent)
    winner = first
    while len(alive) > 1 and (room := (end - search.spent) // len(alive)):
        numbers += search.fresh(min(max(len(numbers) // 2, 3), room))
        leader, *others = sorted(search.evaluate(alive, numbers), key=lambda each: each.loss)
        leads = [(each.x, lead(leader, each)) for each in others]
        alive = [leader.x, *(x for x, behind in leads if 0 < behind < 2.5 + 6 / len(numbers))]
        winner = first if favourite and any(x == first and behind < 1.2 for x, behind in leads) else leader.x
    return winner


def _safest(search: wf.Search, candidates: Sequence[wf.Candidate], budget: int) -> wf.Candidate:
    """Noisy constraints are judged in one round, since a few replications would drop a sound candidate.

    The first candidate stands unless it is three standard errors past a limit. The others must be two inside.
    """
    estimates = search.evaluate(candidates, search.fresh(budget // len(candidates)))
    safe = [
        each
        for each in estimates
        if not each.failed
        and (each.excesses <= (3 if each is estimates[0] else -2) * each.excess_errors).all()
    ]
    return (
        min(safe, key=lambda each: each.rank[1]) if safe else min(estimates, key=lambda each: each.rank)
    ).x
