"""Choosing the best of several candidates with a guarantee.

The procedure is Kim and Nelson's, "A fully sequential procedure for indifference-zone selection in
simulation" (2001), with c = 1, which allows common random numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from waterflow.analysis.estimates import Floats

# Returns a row of losses on replications 0 to count - 1 for each of the candidates with these places.
Sampler = Callable[[list[int], int], Floats]

# Screening less often than every replication keeps the guarantee, and saves round trips to the workers.
_GROWTH = 1.25


@dataclass(frozen=True)
class Selection:
    """`contenders` are the places of the candidates left, the leader first; a failing one is never left.

    Unless `decided`, the cap ended the procedure, and the guarantee is only that the best is among them.
    """

    contenders: Sequence[int]
    decided: bool
    replications: int


def select(
    sample: Sampler, candidates: int, indifference: float, confidence: float, first_stage: int, cap: int
) -> Selection:
    """Pick the least mean with probability `confidence`, if it is at least `indifference` below the rest.

    `cap` bounds the replications of all candidates together, and must cover the first stage.
    """
    alive, count, spent = np.arange(candidates), first_stage, candidates * first_stage
    losses = sample(alive.tolist(), count)
    reach = _h_squared(candidates, first_stage, confidence) * _variances(losses) / (2 * indifference)
    while True:
        means = losses.mean(axis=1)
        alive, means = alive[~np.isnan(means)], means[~np.isnan(means)]
        allowance = np.maximum(reach[np.ix_(alive, alive)] / count - indifference / 2, 0.0)
        kept = (means[:, None] - means <= allowance).all(axis=1)
        decided = not allowance[np.ix_(kept, kept)].any()
        alive, means = alive[kept], means[kept]
        step = 0 if decided else min(math.ceil(count * (_GROWTH - 1)), (cap - spent) // len(alive))
        if step <= 0:
            return Selection(alive[np.argsort(means, kind="stable")].tolist(), decided, spent)
        count, spent = count + step, spent + step * len(alive)
        losses = sample(alive.tolist(), count)


def affordable_indifference(
    pilot: Floats, least: float, confidence: float, first_stage: int, cap: int
) -> float:
    """Return the narrowest zone from `least` up with which `select` should end well within `cap`.

    `pilot` has each candidate's losses on other replications than those of the selection, so that choosing
    the zone from them leaves the guarantee whole.
    """
    means = pilot.mean(axis=1)
    behind = means[:, None] - means
    spread = _h_squared(len(pilot), first_stage, confidence) * _variances(pilot)
    spare = cap - len(pilot) * first_stage
    indifference = least
    while True:
        # A candidate leaves when its deficit meets the closing boundary of any rival ahead of it.
        meeting = spread / (2 * indifference) / (np.abs(behind) + indifference / 2)
        leaves = np.where(behind > 0, meeting, math.inf).min(axis=1)
        leaves = np.minimum(leaves, leaves[np.isfinite(leaves)].max(initial=0.0))
        if np.maximum(leaves - first_stage, 0).sum() <= spare / 3:
            return indifference
        indifference *= 1.25


def _h_squared(candidates: int, first_stage: int, confidence: float) -> float:
    degrees = first_stage - 1
    eta = ((2 * (1 - confidence) / max(candidates - 1, 1)) ** (-2 / degrees) - 1) / 2
    return float(2 * eta * degrees)


def _variances(losses: Floats) -> Floats:
    """Return the variance of each pair's differences; zero from a single replication."""
    if losses.shape[1] < 2:
        return np.zeros((len(losses), len(losses)))
    return np.array([(losses - row).var(axis=1, ddof=1) for row in losses])
