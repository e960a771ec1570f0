"""Noticing a model with no noise, so that no candidate is simulated twice."""

from collections.abc import Hashable, Sequence

from waterflow.problem.replication import Certain, Outcome, Outputs, differing
from waterflow.problem.space import Candidate

# A model that draws no random number may still read a clock, or run a program that draws.
TRIAL_REPEATS = 3

Asked = Sequence[tuple[Candidate, Hashable, Sequence[int]]]


class Certainty:
    """What a search knows of a model that has not shown any noise. One noisy outcome ends its use.

    `known` has each candidate's outputs, by key. The model `is_proven` once a few repeats have agreed.
    """

    def __init__(self) -> None:
        self.known: dict[Hashable, Outputs] = {}
        self.repeats_due = TRIAL_REPEATS
        self._simulated: set[tuple[Hashable, int]] = set()

    @property
    def is_proven(self) -> bool:
        return not self.repeats_due

    def needed(self, asked: Asked) -> dict[tuple[Hashable, int], tuple[Candidate, int]]:
        """Return what must be simulated: each new candidate once, and the repeats that are still due."""
        new, keys, repeats = {}, set[Hashable](), self.repeats_due
        for x, key, numbers in asked:
            for number in numbers:
                is_repeat = key in self.known or key in keys
                if is_repeat and not repeats:
                    break
                if (key, number) not in self._simulated and (key, number) not in new:
                    new[key, number], repeats = (x, number), repeats - is_repeat
                    keys.add(key)
        return new

    def learn(self, key: Hashable, number: int, outcome: Outcome) -> bool:
        """Return whether the model may still have no noise. A failure may not recur, so it is noise."""
        if not isinstance(outcome, Certain):
            return False
        self._simulated.add((key, number))
        if (earlier := self.known.setdefault(key, outcome)) is outcome:
            return True
        self.repeats_due -= 1
        return are_equal(earlier, outcome)


def are_equal(first: Outputs, second: Outputs) -> bool:
    return first.keys() == second.keys() and not differing(first, second, 0.0)
