"""All that an optimizer may know about a problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from waterflow.files.errors import InputError
from waterflow.problem.goals import Constraint, Objective
from waterflow.problem.simulator import Offer, Simulator
from waterflow.problem.space import Candidate, Space


@dataclass(frozen=True, eq=False)
class Outline:
    """A problem without its name, its settings or its exact value."""

    space: Space
    start: Candidate
    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...]
    offers: frozenset[Offer]
    residual_pattern: NDArray[np.bool_] | None
    budget: int

    @classmethod
    def of(cls, simulator: Simulator, budget: int, start: Mapping[str, Any] | None = None) -> Self:
        space, objectives = simulator.space(), simulator.objectives()
        if not isinstance(space, Space):
            raise InputError(f"space() should return a wf.Space, not {space!r}.")
        listed = isinstance(objectives, list | tuple) and all(isinstance(o, Objective) for o in objectives)
        if not listed or not objectives:
            example = "[wf.minimize('cost')]"
            raise InputError(f"objectives() should return a list such as {example}, not {objectives!r}.")
        return cls(
            space,
            space.check(simulator.repair(space.check({**space.start, **(start or {})}))),
            tuple(objectives),
            tuple(simulator.constraints()),
            frozenset(simulator.offers()),
            simulator.residual_pattern(),
            budget,
        )
