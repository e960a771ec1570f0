"""Which method is best on one problem, and which cannot be told from it."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from waterflow.analysis.crossed import CrossedMean
from waterflow.analysis.estimates import Floats, subtract

# A method's losses on the assessment replications, by run number.
Losses = Mapping[int, Floats]
Verdict = Literal["different", "equivalent", "not enough evidence"]

# A few runs that end alike say little of a method that now and then ends badly.
LEAST_RUNS_FOR_EQUIVALENCE = 10


@dataclass(frozen=True)
class Standard:
    """What it takes to make a claim. Differences within `margin` do not matter.

    The runs may be compared at this many `looks`. Unless `has_intervals`, nothing is claimed.
    """

    confidence: float
    margin: float = 0.0
    looks: int = 1
    has_intervals: bool = True

    @property
    def level(self) -> float:
        """The chance of a false claim at one look."""
        return (1 - self.confidence) / self.looks


@dataclass(frozen=True)
class Contrast:
    """How much worse `second` is than `first`, run against run.

    `half_width` holds for all the problem's pairs at once (Bonferroni) and `p_value` is Holm's.
    `superiority` is Vargha and Delaney's A: the chance that a run of `first` beats a run of `second`.
    If they are not `different`, `runs_needed` would show a difference of this size. They are
    `equivalent` if the whole interval is within `margin` of zero. If both hold, the `verdict` is "different".
    """

    first: str
    second: str
    difference: float
    half_width: float
    p_value: float
    different: bool
    superiority: float
    runs: int
    runs_needed: int | None
    margin: float
    equivalent: bool
    verdict: Verdict


@dataclass(frozen=True)
class Comparison:
    """`order` has the methods from best to worst mean; `contrasts` has every pair, in that order."""

    order: Sequence[str]
    contrasts: Mapping[tuple[str, str], Contrast]

    @property
    def best(self) -> str | None:
        return self.order[0] if self.order else None

    @property
    def tied(self) -> list[str]:
        """The best and those that are not shown to be worse."""
        return [label for label in self.order if not self._beaten(label)]

    @property
    def undecided(self) -> list[Contrast]:
        """The pairs that more runs could settle, and those whose common runs contradict the order."""
        return [
            contrast
            for contrast in self.contrasts.values()
            if not (contrast.equivalent or (contrast.different and contrast.difference > 0))
        ]

    def against_best(self, label: str) -> Contrast | None:
        return self.contrasts.get((self.order[0], label)) if self.order else None

    def _beaten(self, label: str) -> bool:
        contrast = self.against_best(label)
        return contrast is not None and contrast.different and contrast.difference > 0


def compare(methods: Mapping[str, Losses], standard: Standard) -> Comparison:
    """Compare every pair of methods.

    The best is picked by the same data, so correcting only for the comparisons with it would be too little.
    """
    means = {label: np.array([row.mean() for row in runs.values()]) for label, runs in methods.items()}
    order = sorted(methods, key=lambda label: float(means[label].mean()))
    pairs = list(itertools.combinations(order, 2))
    differences = [_paired(methods[first], methods[second]) for first, second in pairs]
    p_values = holm([d.p_value() * standard.looks if standard.has_intervals else 1.0 for d in differences])
    contrasts = {}
    for pair, paired, p in zip(pairs, differences, p_values, strict=True):
        each = standard.level / len(pairs)
        half_width = paired.half_width(each) if standard.has_intervals else math.nan
        different = p < 1 - standard.confidence
        equivalent = (
            abs(paired.mean) + half_width <= standard.margin and paired.runs >= LEAST_RUNS_FOR_EQUIVALENCE
        )
        contrasts[pair] = Contrast(
            *pair,
            difference=paired.mean,
            half_width=half_width,
            p_value=p,
            different=different,
            superiority=superiority(means[pair[0]], means[pair[1]]),
            runs=paired.runs,
            runs_needed=None if different or not standard.has_intervals else paired.runs_needed(each),
            margin=standard.margin,
            equivalent=equivalent,
            verdict="different" if different else "equivalent" if equivalent else "not enough evidence",
        )
    return Comparison(order, contrasts)


def holm(p_values: Sequence[float]) -> list[float]:
    """Return Holm's adjusted p-values, in the order given."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(float(p), 1.0) for p in adjusted]


def superiority(first: Floats, second: Floats) -> float:
    """Return the chance that a loss from `first` is below one from `second`; ties count half."""
    ordered = np.sort(second)
    not_above = np.searchsorted(ordered, first, "left") + np.searchsorted(ordered, first, "right")
    return 1 - float(not_above.mean()) / (2 * len(second))


def _paired(first: Losses, second: Losses) -> CrossedMean:
    rows = [subtract(second[number], first[number]) for number in first if number in second]
    return CrossedMean.of(np.array(rows) if rows else np.empty((0, 0)))
