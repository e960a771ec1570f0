"""Running one replication and checking what it returns."""

import math
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from waterflow.problem.simulator import Simulator
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Streams

Outputs = dict[str, Any]


class Failure(NamedTuple):
    """Why a replication gave no outputs."""

    reason: str


Outcome = Outputs | Failure


class Replicator:
    """Turns whatever a simulator does into plain outputs or a `Failure`."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulate = simulator.simulate
        self._objectives = [objective.name for objective in simulator.objectives()]
        self._numbers = self._objectives + [c.name for c in simulator.constraints() if c.of is None]
        self._vectors = list(simulator.offers())

    def __call__(self, x: Candidate, streams: Streams) -> Outcome:
        try:
            returned = self._simulate(dict(x), streams)
        except (Exception, SystemExit) as error:
            return Failure(describe_exception(error))
        finally:
            streams.rewind()
        return self._checked(returned)

    def _checked(self, returned: Any) -> Outcome:
        if type(returned) is not dict and not isinstance(returned, Mapping):
            example = f"{{{self._objectives[0]!r}: ...}}"
            return Failure(f"simulate returned {returned!r:.80}, not a dict such as {example}")
        outputs: Outputs = {}
        vectors, isfinite = self._vectors, math.isfinite
        for name, value in returned.items():
            try:
                if name in vectors:
                    outputs[name] = np.array(value, dtype=float, ndmin=1)
                else:
                    number = math.nan if value is None else float(value)
                    outputs[name if type(name) is str else str(name)] = (
                        number if isfinite(number) else math.nan
                    )
            except (TypeError, ValueError, OverflowError):
                return Failure(f"output {name!r} is {value!r:.80}, not a number")
        for name in self._numbers:
            if math.isnan(outputs.get(name, math.nan)):
                return _unusable(name, returned)
        for name in self._vectors:
            if name not in outputs or not _is_finite(outputs[name]):
                return _unusable(name, returned)
        return outputs


def _is_finite(vector: Any) -> bool:
    """Python's own sum is several times quicker than numpy for a short vector."""
    return (vector.shape < (32,) and math.isfinite(sum(vector.ravel().tolist()))) or bool(
        np.isfinite(vector).all()
    )


def _unusable(name: str, returned: Mapping[str, Any]) -> Failure:
    if name in returned:
        return Failure(f"output {name!r} is {returned[name]!s:.80}, which is not finite")
    return Failure(f"simulate returned no {name!r}, only {list(returned)}")


def describe_exception(error: BaseException) -> str:
    """Return an exception's kind, its message and the last line outside the framework that it passed."""
    framework = str(Path(__file__).parents[1] / "_")[:-1]
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(framework)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
