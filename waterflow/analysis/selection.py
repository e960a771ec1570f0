"""Choosing the best of several candidates with a guarantee.

The procedure is Kim and Nelson's, "A fully sequential procedure for indifference-zone selection in
simulation" (2001), with c = 1, which allows common random numbers. It assumes normal outputs, so two guards
are added for others. Both only delay the dropping of a candidate.

- A pair's variance is the largest that the pilot, the first stage or the sample so far shows.
- A leader whose lead is lopsided, as it has rare large losses, must keep it with those allowed for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from waterflow.analysis.estimates import Floats, Mean

# Returns a row of losses on replications 0 to count - 1 for each of the candidates with these places.
Sampler = Callable[[list[int], int], Floats]

# Screening less often than every replication keeps the guarantee, and saves round trips to the workers.
_GROWTH = 1.25
_MOST_RIVALS = 3


@dataclass(frozen=True)
class Selection:
    """`contenders` are the places of the candidates left, the leader first; a failing one is never left.

    Unless `decided`, the cap ended the procedure, and the guarantee is only that the best is among them.
    Of all the `replications`, the leader had the `longest` sample.
    """

    contenders: Sequence[int]
    decided: bool
    replications: int
    longest: int


def select(
    sample: Sampler, pilot: Floats, indifference: float, confidence: float, first_stage: int, cap: int
) -> Selection:
    """Pick the least mean with probability `confidence`, if it is at least `indifference` below the rest.

    `pilot` has each candidate's losses on other replications. `cap` bounds the replications of all
    candidates together, and must cover the first stage.
    """
    alive, count, spent = np.arange(len(pilot)), first_stage, len(pilot) * first_stage
    h_squared, variances = _h_squared(len(pilot), first_stage, confidence), _variances(pilot)
    level = (1 - confidence) / max(len(pilot) - 1, 1)
    while True:
        losses = sample(alive.tolist(), count)
        is_sound = ~np.isnan(losses).any(axis=1)
        alive, losses = alive[is_sound], losses[is_sound]
        among, means, pooled = np.ix_(alive, alive), losses.mean(axis=1), np.hstack([pilot[alive], losses])
        variances[among] = np.maximum(variances[among], _variances(losses))
        allowance = np.maximum(
            h_squared * variances[among] / (2 * indifference * count) - indifference / 2, 0
        )
        # Of two that are level when the boundary has closed, the earlier stays.
        is_level = (means[:, None] == means) & (allowance == 0) & np.tri(len(alive), k=-1, dtype=bool)
        beaten_by = (means[:, None] - means > allowance) | is_level
        leaders = np.argsort(means, kind="stable")
        kept = [
            place
            for place in np.argsort(pooled.mean(axis=1), kind="stable")
            if not any(
                _lead_holds(pooled[place] - pooled[rival], indifference, level)
                for rival in leaders[beaten_by[place, leaders]][:_MOST_RIVALS]
            )
        ]
        step = min(math.ceil(count * (_GROWTH - 1)), (cap - spent) // len(kept)) if len(kept) > 1 else 0
        if step <= 0:
            return Selection(alive[kept].tolist(), len(kept) <= 1, spent, count)
        alive, count, spent = np.sort(alive[kept]), count + step, spent + step * len(kept)


def _lead_holds(leads: Floats, indifference: float, level: float) -> bool:
    """However wide the zone, rare losses that the pilot saw must not be forgotten."""
    lead = Mean.of(leads)
    return lead.skew >= 0 or lead.value > max(lead.half_width(level) - indifference, 0)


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
    return np.array([(losses - row).var(axis=1, ddof=1) for row in losses]).reshape(len(losses), len(losses))
