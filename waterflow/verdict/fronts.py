"""Assessed Pareto fronts and their hypervolume."""

import numpy as np

from waterflow.analysis.estimates import Floats
from waterflow.store.records import RunRecord, Sample
from waterflow.verdict.yardstick import Yardstick

# The reference point lies this share of each objective's range beyond its worst value.
_MARGIN = 0.1
# The jackknife leaves out each of at most this many groups of replications.
_MOST_GROUPS = 50


class Fronts:
    """Every run's front: those of its recommendations that none of the others beats once assessed."""

    def __init__(self, yardstick: Yardstick) -> None:
        self._yardstick, self._objectives = yardstick, yardstick.problem.objectives
        self._signs = np.array([objective.sign for objective in self._objectives])
        self.members = {(pair.optimizer, run.number): self._front(run) for pair, run in yardstick.runs()}
        losses = self.values([sample for front in self.members.values() for sample in front]) * self._signs
        if not len(losses):
            losses = np.zeros((1, len(self._signs)))
        self._ideal, spans = losses.min(axis=0), np.ptp(losses, axis=0)
        self._box = (1 + _MARGIN) * np.where(spans > 0, spans, 1.0)

    @property
    def reference(self) -> dict[str, float]:
        """The point that bounds the hypervolume, in the objectives' own signs."""
        values = (self._ideal + self._box) * self._signs
        return {o.name: float(value) for o, value in zip(self._objectives, values, strict=True)}

    def values(self, samples: list[Sample]) -> Floats:
        """Return a row of objectives for each sample."""
        means = [self._yardstick.scores(sample).mean(axis=1) for sample in samples]
        return np.array(means, dtype=float).reshape(len(samples), len(self._objectives))

    def scores(self, optimizer: str, run: int) -> Floats:
        """Return numbers whose mean is a run's hypervolume, and whose spread is the assessment's luck in it.

        The hypervolume is the share of the box from the ideal to the reference point that the front
        dominates. The numbers are the jackknife's, for groups of replications that all runs share.
        """
        count = self._yardstick.problem.assessment
        groups = np.array_split(np.arange(count), min(count, _MOST_GROUPS))
        if not (front := self.members.get((optimizer, run))):
            return np.zeros(len(groups))
        table = np.array([self._yardstick.scores(sample) for sample in front])
        means = table.mean(axis=2)
        whole = self._hypervolume(means)
        if not np.ptp(table, axis=2).any():
            return np.full(len(groups), whole)
        shifts = [(table[:, :, g] - means[:, :, None]).sum(axis=2) / (count - len(g)) for g in groups]
        without = np.array([self._hypervolume(means - shift) for shift in shifts])
        return np.asarray(whole + (len(groups) - 1) * (without.mean() - without))

    def _hypervolume(self, values: Floats) -> float:
        import moocore

        scaled = (values * self._signs - self._ideal) / self._box
        return float(moocore.hypervolume(scaled, ref=np.ones(len(self._box))))

    def _front(self, run: RunRecord) -> list[Sample]:
        import moocore

        sound = self._yardstick.sound([*run.front, run.final])
        if not sound:
            return []
        kept = moocore.is_nondominated(self.values(sound) * self._signs)
        return [sample for sample, keep in zip(sound, kept, strict=True) if keep]
