"""A plain function as a simulator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from waterflow.problem.goals import Constraint, Objective, minimize
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate, Space
from waterflow.problem.streams import Streams


def from_function(
    function: Callable[[Candidate, Streams], float | Mapping[str, Any]],
    space: Space,
    *objectives: Objective,
    constraints: Sequence[Constraint] = (),
) -> Simulator:
    """Make a simulator of `function(x, streams)`, which returns named outputs or the objective alone.

    With no objective given, the output "value" is minimised.
    """
    goals = list(objectives) or [minimize("value")]

    class Function(Simulator):
        def space(self) -> Space:
            return space

        def objectives(self) -> Sequence[Objective]:
            return goals

        def constraints(self) -> Sequence[Constraint]:
            return constraints

        def simulate(self, x: Candidate, streams: Streams) -> Mapping[str, Any]:
            outputs = function(x, streams)
            return outputs if isinstance(outputs, Mapping) else {goals[0].name: outputs}

    Function.__name__ = getattr(function, "__name__", "function").strip("<>")
    return Function()
