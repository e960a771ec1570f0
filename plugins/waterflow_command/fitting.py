"""A program as a `wf.Calibration`."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import InstanceOf

import waterflow as wf
from waterflow_command.goals import short_for
from waterflow_command.targets import Key, Targets

Cell = tuple[Hashable, ...]
Measured = dict[str, dict[Key, float]]


class PriorTable(wf.Settings):
    value: float | None = wf.setting(None, "What it is believed to be. By default its start.")
    weight: float = wf.setting(1.0, "Multiplies parameter_weight or input_weight.", ge=0)
    kind: Literal["parameter", "input"] = wf.setting("parameter", "Which of those two applies.")


Prior = Annotated[float | PriorTable, short_for(PriorTable, "value")]


@dataclass(frozen=True, kw_only=True)
class _Parameter(wf.Parameter):
    """A variable, or the element of a vector at `index`, with bounds of its own rather than ratios."""

    source: str
    index: int | None
    low: float
    high: float
    log: bool

    def value(self, x: wf.Candidate) -> float:
        return float(x[self.source] if self.index is None else x[self.source][self.index])

    def position(self, x: wf.Candidate) -> float:
        low, value, high = map(math.log if self.log else float, (self.low, self.value(x), self.high))
        return (value - low) / (high - low or math.nan)


def parameters_of(space: wf.Space, priors: Mapping[str, float | PriorTable]) -> Iterator[wf.Parameter]:
    """Yield a parameter for each number in a candidate. Choices are fitted too, but have no prior."""
    numeric: dict[str, Any] = {name: each for name, each in space.items() if hasattr(each, "low")}
    for name in priors.keys() - numeric.keys():
        raise wf.InputError(f"priors: {name!r} is not a variable with bounds. {wf.suggest(name, numeric)}")
    for name, variable in numeric.items():
        given = priors.get(name, PriorTable())
        prior = given if isinstance(given, PriorTable) else PriorTable(value=given)
        is_vector = np.ndim(variable.start) > 0
        columns = np.broadcast_arrays(np.atleast_1d(variable.start), variable.low, variable.high)
        for index, (start, low, high) in enumerate(np.transpose(columns).tolist()):
            yield _Parameter(
                f"{name}[{index}]" if is_vector else name,
                start if prior.value is None else prior.value,
                kind=prior.kind,
                weight=prior.weight,
                source=name,
                index=index if is_vector else None,
                low=low,
                high=high,
                log=getattr(variable, "log", False),
            )


class Comparison:
    """The targets as the cells of a calibration."""

    def __init__(self, targets: Targets) -> None:
        self.targets = targets
        present = [each for each in targets.all if each.value is not None]
        is_one_each = not targets.keys and len(present) == len(targets.outputs)
        headings = [] if is_one_each else targets.keys or ["row"]
        self._width = len(headings)
        pairs = {
            held: [
                (self._cell(each.output, each.key), each.value) for each in present if each.held_out == held
            ]
            for held in (False, True)
        }
        self.observations = wf.Observations.of(["output", *headings], pairs[False], pairs[True])
        self.weights: dict[Cell, list[float]] = {}
        for each in present:
            if not each.held_out:
                self.weights.setdefault(self._cell(each.output, each.key), []).append(each.weight)
        for cell, _ in pairs[True]:
            if cell not in self.weights:
                raise wf.InputError(
                    f"{cell} is only held out. Held-out rows repeat the keys of fitted ones, as a second "
                    "day's measurements do. To show a row without fitting it, give it a weight of 0."
                )

    def cells(self, measured: Measured) -> dict[Cell, float]:
        return {self._cell(output, key): v for output, own in measured.items() for key, v in own.items()}

    def _cell(self, output: str, key: Key) -> Cell:
        return (output, *key[: self._width])


class Fit(wf.Calibration):
    """`run` calls the program. Whoever makes a `Fit` decides which of its calls can be shared."""

    variables: InstanceOf[wf.Space]
    fitted: tuple[InstanceOf[wf.Parameter], ...]
    comparison: InstanceOf[Comparison]
    run: Callable[[wf.Candidate, wf.Streams], Measured]

    def space(self) -> wf.Space:
        return self.variables

    def parameters(self) -> Sequence[wf.Parameter]:
        return self.fitted

    def observed(self) -> wf.Observations:
        return self.comparison.observations

    def cell_weight(self, cell: Cell) -> float:
        weights = self.comparison.weights[cell]
        return sum(weights) / len(weights)

    def measure(self, x: wf.Candidate, streams: wf.Streams) -> Mapping[Cell, float]:
        return self.comparison.cells(self.run(x, streams))

    def check_priors(self, listed: Mapping[str, object]) -> None:
        """Refuse a prior that could not be used, or that would be ignored."""
        weights = {"parameter": self.parameter_weight, "input": self.input_weight}
        for each in self.fitted:
            if weights[each.kind] * each.weight and not each.prior:
                raise wf.InputError(
                    f"priors: the distance of {each.name} from its prior is a share of that prior, which "
                    "cannot be 0. Give it another, or a weight of 0."
                )
            if each.name.partition("[")[0] in listed and each.weight and not weights[each.kind]:
                raise wf.InputError(
                    f"priors: that of {each.name} counts for nothing. Set {each.kind}_weight."
                )
