"""What a search learns about one candidate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from waterflow.problem.goals import loss_weights
from waterflow.problem.replication import Failure, Outcome, Outputs
from waterflow.problem.space import Candidate
from waterflow.search.outline import Outline

# Passing a limit by 1% costs as much as the first loss that the search saw.
_PENALTY_STEEPNESS = 100.0


class Scoring:
    """Turns outputs into the one loss that a search minimises."""

    def __init__(self, problem: Outline) -> None:
        self.objectives, self.constraints = problem.objectives, problem.constraints
        self.weights = list(loss_weights(problem.objectives).items())
        self._scale: float | None = None

    def penalty(self, excesses: Sequence[float], objective: float) -> float:
        if self._scale is None:
            self._scale = _PENALTY_STEEPNESS * max(abs(objective), 1.0)
        return sum(
            excess * (self._scale / (abs(c.limit) or 1.0) if c.penalty is None else c.penalty)
            for c, excess in zip(self.constraints, excesses, strict=True)
            if excess > 0
        )


class Estimate:
    """A candidate's means over the replications asked for.

    `x` is the candidate after repair. `loss` is always minimised: the objective, or the weighted sum of
    several, plus `penalty` for broken constraints. If a replication `failed`, the loss is infinite.
    """

    __slots__ = ("_outputs", "_scoring", "failed", "loss", "penalty", "x")

    def __init__(self, x: Candidate, outcomes: list[Outcome], scoring: Scoring) -> None:
        self.x, self._scoring, self.penalty = x, scoring, 0.0
        self._outputs: list[Outputs] = outcomes  # type: ignore[assignment]  # read only if none failed
        total = 0.0
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                self.failed, self.loss = True, math.inf
                return
            for name, weight in scoring.weights:
                total += weight * outcome[name]
        self.failed, self.loss = False, total / len(outcomes)
        if scoring.constraints:
            self.penalty = scoring.penalty(self.excesses, self.loss)
            self.loss += self.penalty

    @property
    def samples(self) -> NDArray[np.float64]:
        """The loss of each replication, in the order asked for. Their mean is `loss`."""
        if self.failed:
            return np.full(len(self._outputs), math.inf)
        weights = self._scoring.weights
        return np.array([sum([w * row[name] for name, w in weights], self.penalty) for row in self._outputs])

    @property
    def losses(self) -> tuple[float, ...]:
        """Each objective's mean, signed to be minimised, with no weight or penalty."""
        return tuple(
            math.inf if self.failed else o.sign * self.mean(o.name) for o in self._scoring.objectives
        )

    @property
    def excesses(self) -> tuple[float, ...]:
        """How far each constraint is past its limit: zero or less where it is met."""
        return tuple(
            math.inf if self.failed else c.excess(self.mean(c.name) if c.of is None else c.of(self.x))
            for c in self._scoring.constraints
        )

    @property
    def feasible(self) -> bool:
        return not self.failed and all(excess <= 0 for excess in self.excesses)

    @property
    def gradient(self) -> NDArray[np.float64]:
        """The first objective's gradient as a loss, by variable, each in its own unit."""
        gradient: NDArray[np.float64] = self._scoring.objectives[0].sign * self.mean("gradient")
        return gradient

    @property
    def residuals(self) -> NDArray[np.float64]:
        """The mean residual vector."""
        residuals: NDArray[np.float64] = self.mean("residuals")
        return residuals

    def mean(self, output: str) -> Any:
        """Return the mean of any output, in its own sign."""
        return sum(self._column(output)) / len(self._outputs)

    def values(self, output: str) -> NDArray[np.float64]:
        """Return any output for each replication: a row each, for a vector."""
        return np.array(self._column(output))

    def _column(self, output: str) -> list[Any]:
        if self.failed:
            raise ValueError(f"{self.x} has no {output!r}: a replication failed. Test `failed` first.")
        return [row[output] for row in self._outputs]

    def __repr__(self) -> str:
        return f"Estimate(x={self.x}, loss={self.loss:g}, replications={len(self._outputs)})"
