"""Objectives and constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from waterflow.problem.space import Candidate


@dataclass(frozen=True)
class Objective:
    """An output whose mean is to be made small or large. Made by `minimize` and `maximize`."""

    name: str
    sense: Literal["min", "max"]
    unit: str = ""
    weight: float = 1.0

    @property
    def sign(self) -> int:
        """The factor that turns this output into a loss."""
        return 1 if self.sense == "min" else -1


def minimize(name: str, *, unit: str = "", weight: float = 1.0) -> Objective:
    """Minimise the mean of output `name`. `weight` counts only in the sum of several objectives."""
    return Objective(name, "min", unit, weight)


def maximize(name: str, *, unit: str = "", weight: float = 1.0) -> Objective:
    """Maximise the mean of output `name`. `weight` counts only in the sum of several objectives."""
    return Objective(name, "max", unit, weight)


def loss_weights(objectives: Sequence[Objective]) -> dict[str, float]:
    """Return each output's factor in the single loss that stands for these objectives."""
    if len(objectives) == 1:
        return {objectives[0].name: objectives[0].sign}
    return {objective.name: objective.sign * objective.weight for objective in objectives}


@dataclass(frozen=True)
class Constraint:
    """A limit on an output's mean or on a function of the candidate. Made by `at_most` and `at_least`."""

    name: str
    sense: Literal["<=", ">="]
    limit: float
    of: Callable[[Candidate], float] | None = None
    penalty: float | None = None

    def excess(self, value: float) -> float:
        """Return how far `value` is past the limit: zero or less when the constraint is met."""
        return value - self.limit if self.sense == "<=" else self.limit - value


def at_most(
    name: str, limit: float, *, of: Callable[[Candidate], float] | None = None, penalty: float | None = None
) -> Constraint:
    """Keep the mean of output `name`, or else `of(candidate)`, at or below `limit`.

    `penalty` is the loss for each unit past the limit; by default it is scaled to the problem.
    """
    return Constraint(name, "<=", limit, of, penalty)


def at_least(
    name: str, limit: float, *, of: Callable[[Candidate], float] | None = None, penalty: float | None = None
) -> Constraint:
    """Keep the mean of output `name`, or else `of(candidate)`, at or above `limit`. See `at_most`."""
    return Constraint(name, ">=", limit, of, penalty)
