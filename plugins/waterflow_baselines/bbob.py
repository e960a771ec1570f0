"""COCO's noiseless BBOB functions, computed by ioh."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import waterflow as wf

REQUIREMENT = "the extra `bbob`: pip install ioh"
_BOUND = 5.0


def is_installed() -> bool:
    return find_spec("ioh") is not None


class Bbob(wf.Simulator):
    """One of COCO's 24 BBOB functions: minimise `f` over the vector `x`, from -5 to 5, starting at zero."""

    function: int = wf.setting(
        1, "1 is the sphere, 8 Rosenbrock's, 15 the rotated Rastrigin, ...", ge=1, le=24
    )
    dimension: int = wf.setting(5, "The length of `x`.", ge=2, le=1000)
    instance: int = wf.setting(1, "It decides the shift, the rotation and the least value.", ge=1, le=100_000)
    noise: float = wf.setting(0.0, "The standard deviation of normal noise added to `f`.", ge=0)

    def space(self) -> wf.Space:
        return wf.Space(x=wf.Vector(-_BOUND, _BOUND, self.dimension))

    def objectives(self) -> Sequence[wf.Objective]:
        return [wf.minimize("f")]

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> Mapping[str, Any]:
        return {"f": self.exact(x) + (streams["noise"].normal(0, self.noise) if self.noise else 0.0)}

    def exact(self, x: wf.Candidate) -> float:
        return float(self._function(x["x"]))

    def optimum(self) -> float:
        return float(self._function.optimum.y)

    @cached_property
    def _function(self) -> Any:
        if not is_installed():
            raise wf.InputError(f"the BBOB functions need {REQUIREMENT}")
        import ioh

        return ioh.get_problem(self.function, self.instance, self.dimension, ioh.ProblemClass.BBOB)
