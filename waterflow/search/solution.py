"""How a run ends: with a solution, or with the failure of a replication."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from waterflow.problem.layout import Layout
from waterflow.problem.space import Candidate
from waterflow.search.prior import Result


class Recommendation(NamedTuple):
    spent: int
    x: Candidate


class SimulationError(RuntimeError):
    """A replication failed, and that ends the run."""

    def __init__(self, x: Candidate, replication: int, reason: str) -> None:
        super().__init__(x, replication, reason)
        self.x, self.replication, self.reason = x, replication, reason

    def __str__(self) -> str:
        return f"replication {self.replication} of {self.x} failed: {self.reason}"


@dataclass(frozen=True)
class Solution:
    """One finished run. It holds no value for `x`: a search's own figures are biased.

    `cautions` cast doubt on the result, and are the `notes` too if the method left none. If the model has no
    noise, `certain` has the outputs of the recommendations that were simulated.
    """

    recommendations: Sequence[Recommendation]
    front: Sequence[Candidate]
    replications: int
    reused: int
    notes: Sequence[str]
    optimizer_seconds: float
    simulator_seconds: float
    cautions: Sequence[str] = ()
    certain: Sequence[Result] = field(default=(), repr=False, compare=False)

    @property
    def x(self) -> Candidate:
        """The last recommendation."""
        return self.recommendations[-1].x

    def gathered(self, layout: Layout) -> "Solution":
        """Return it as users get it, with an array for each vector."""
        made = [Recommendation(spent, layout.gather(x)) for spent, x in self.recommendations]
        return replace(self, recommendations=made, front=[layout.gather(x) for x in self.front])
