"""Trying the given starts and the best of the history, before the method takes over."""

import math

from waterflow.search.blocks import block_size
from waterflow.search.prior import Prior
from waterflow.search.search import Search

# Trying them takes at most this share of the budget, unless there are more starts than that pays for.
_SHARE = 0.1
_MOST_FROM_HISTORY = 3


def open_with(search: Search, prior: Prior) -> None:
    """Make the best of them on common replications the search's start, and recommend it."""
    if not (prior.starts or prior.history):
        return
    earlier = sorted(search.history, key=lambda estimate: estimate.rank)
    room = min(max(round(_SHARE * search.budget) - len(prior.starts), 1), _MOST_FROM_HISTORY)
    listed = [*prior.starts, *(estimate.x for estimate in earlier[:room]), search.start]
    candidates = list({search.key(x): x for x in listed}.values())
    if len(candidates) == 1:
        return
    block = block_size(search)
    count = block * max(math.isqrt(int(_SHARE * search.budget / block / len(candidates))), 1)
    if (paid := search.budget // count) < len(candidates):
        search.note(f"The budget covers {paid:,} of the {len(candidates):,} candidates to try first.")
    if estimates := search.evaluate(candidates[:paid], search.fresh(count)):
        search.begin_at(min(estimates, key=lambda estimate: estimate.rank).x)
