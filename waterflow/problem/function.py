"""A plain function as a simulator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from waterflow.problem.goals import Constraint, Objective, minimize
from waterflow.problem.outputs import by_name
from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate, Space
from waterflow.problem.streams import Streams


class Definition(NamedTuple):
    function: Callable[[Candidate, Streams], Any]
    space: Space
    objectives: Sequence[Objective]
    constraints: Sequence[Constraint]


class Function(Simulator):
    """Each function gets a subclass, which bears its name."""

    definition: ClassVar[Definition]

    def space(self) -> Space:
        return self.definition.space

    def objectives(self) -> Sequence[Objective]:
        return self.definition.objectives

    def constraints(self) -> Sequence[Constraint]:
        return self.definition.constraints

    def simulate(self, x: Candidate, streams: Streams) -> Mapping[str, Any]:
        definition = self.definition
        returned = definition.function(x, streams)
        outputs = by_name(returned)
        return {definition.objectives[0].name: returned} if outputs is None else outputs


def from_function(
    function: Callable[[Candidate, Streams], Any],
    space: Space,
    *objectives: Objective,
    constraints: Sequence[Constraint] = (),
) -> Simulator:
    """Make a simulator of `function(x, streams)`, which returns named outputs or the objective alone.

    With no objective given, the output "value" is minimised.
    """
    name = getattr(function, "__name__", "function").strip("<>")
    definition = Definition(function, space, list(objectives) or [minimize("value")], constraints)
    simulator: Simulator = type(name, (Function,), {"__module__": __name__, "definition": definition})()
    return simulator
