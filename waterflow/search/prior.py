"""What is known before a search begins, and how the best of it becomes the start."""

from collections.abc import Sequence
from dataclasses import dataclass

from waterflow.problem.replication import Outputs
from waterflow.problem.space import Candidate

Result = tuple[Candidate, Outputs]


@dataclass(frozen=True)
class Prior:
    """`starts` are to be tried first, and `history` has earlier results that may be noisy or out of date.

    `certain` has results of this very model, which is known to have no noise, as it is if `is_proven`.
    """

    starts: tuple[Candidate, ...] = ()
    history: Sequence[Result] = ()
    certain: Sequence[Result] = ()
    is_proven: bool = False
