"""Finding, in the series that a program wrote, the value that stands for each measurement."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from waterflow_command.columns import label, without_unit
from waterflow_command.numerals import ReadingError, is_numeral
from waterflow_command.outputs import Reading
from waterflow_command.targets import Key, Targets

# Programs print about six digits, so a time that is this near to another is the same.
_SAME = 1e-6
# Nothing lies between node 6 and node 8.
_IDENTIFIER = re.compile(r"(.* )?(id|no|number|index|node|station|sensor|well|link|edge|detector|gauge|site)")


def simulated(
    targets: Targets, output: str, readings: Mapping[str, Reading], is_single: bool
) -> dict[Key, float]:
    """Return an output's value at each key where it was measured. `is_single` says that it is no series."""
    reading, own = readings[output], [each for each in targets.all if each.output == output]
    wanted = list(dict.fromkeys(each.key for each in own if each.value is not None))
    if is_single or (len(reading.texts) == len(wanted) == 1 and not reading.grid):
        if targets.keys and len(wanted) > 1:
            raise ReadingError(
                f"it is one number, and observed has {len(wanted)} by {', '.join(targets.keys)}. Leave out "
                "reduce to get a series, or set keys = [] if these are repeated measurements"
            )
        return dict.fromkeys(wanted, reading.numbers()[0])
    axes = {
        place: axis
        for place, heading in enumerate(targets.keys)
        if (axis := _axis(targets, heading, reading, readings, [key[place] for key in wanted])) is not None
    }
    if not axes:
        return _in_order(targets, reading, list(dict.fromkeys(each.key for each in own)))
    if len({tuple(key[place] for place in axes) for key in wanted}) < len(wanted):
        lacking = ", ".join(heading for place, heading in enumerate(targets.keys) if place not in axes)
        raise ReadingError(
            f"observed tells its rows apart by {lacking}, which the program does not give. Add an output of "
            "that name, or list the columns that count in keys"
        )
    series = _Series([targets.keys[place] for place in axes], list(axes.values()), reading.numbers())
    return {key: series.at(tuple(key[place] for place in axes)) for key in wanted}


def _axis(
    targets: Targets,
    heading: str,
    reading: Reading,
    readings: Mapping[str, Reading],
    wanted: list[float | str],
) -> Sequence[float | str] | None:
    """Return the program's values of a key: an output of that name, or a column beside the series."""
    texts, source = None, reading
    if (name := targets.output_named(heading) or heading) in readings:
        texts, source = readings[name].texts, readings[name]
        if len(texts) != len(reading.texts):
            raise ReadingError(
                f"it has {len(reading.texts)} values, and its key {name!r} has {len(texts)}. If {name} is "
                "to be fitted too, leave it out of keys, as in keys = []"
            )
    elif reading.grid:
        texts = reading.grid.column(heading) or reading.grid.column(without_unit(heading))
    if texts is None:
        return None
    if all(isinstance(each, float) for each in wanted):
        return [source.numbers([text])[0] if is_numeral(text) else math.nan for text in texts]
    return [label(text) for text in texts]


def _in_order(targets: Targets, reading: Reading, keys: list[Key]) -> dict[Key, float]:
    """With no key to go by, the program must give a value for each row of the table."""
    values, first = reading.numbers(), [key[0] for key in keys]
    heading = targets.keys[0] if targets.keys else None
    advice = f"Add an output named {heading!r} to match them by" if heading else "Give both a column of times"
    if len(values) != len(keys):
        repeated = ', or set reduce = "last" and keys = [] for repeated measurements' * (len(values) == 1)
        raise ReadingError(f"it has {len(values)} values, and observed has {len(keys)}. {advice}{repeated}")
    if heading and reading.grid and len(set(first)) == len(first):
        # A column under another heading, or none, may hold the same keys in another order.
        others = [
            cells for i, cells in enumerate(zip(*reading.grid.rows, strict=True)) if i != reading.grid.place
        ]
        spelled = [_rounded(each) for each in first]
        for cells in others:
            theirs = [_rounded(reading.numbers([c])[0] if _is_plain(c) else c) for c in cells]
            if set(theirs) == set(spelled):
                return {key: values[theirs.index(each)] for key, each in zip(keys, spelled, strict=True)}
        if others:
            raise ReadingError(
                f"no column beside it has the {heading} of observed. {advice}, or set keys = []"
            )
    return dict(zip(keys, values, strict=True))


def _is_plain(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.,\deEdD]+", cell)) and is_numeral(cell)


def _rounded(key: float | str) -> str:
    return label(key) if isinstance(key, str) else f"{key:.6g}"


class _Series:
    """Values by key. Along one numeric key, such as time, it interpolates; it never extrapolates."""

    def __init__(self, headings: list[str], axes: list[Sequence[float | str]], values: list[float]) -> None:
        self._headings, self._values = headings, np.array(values)
        self._axes = [np.array(axis) for axis in axes]
        continuous = [
            place
            for place, axis in enumerate(self._axes)
            if axis.dtype == float and not _IDENTIFIER.fullmatch(label(headings[place]))
        ]
        self._along = max(continuous, key=lambda place: len(set(axes[place])), default=None)

    def at(self, key: Key) -> float:
        where = ", ".join(
            f"{h} = {k if isinstance(k, str) else f'{k:.10g}'}"
            for h, k in zip(self._headings, key, strict=True)
        )
        chosen = np.ones(len(self._values), dtype=bool)
        for place, (axis, wanted) in enumerate(zip(self._axes, key, strict=True)):
            if place != self._along:
                chosen &= axis == (wanted if axis.dtype == float else label(wanted))
        values = self._values[chosen]
        if self._along is not None and len(values):
            along, point = self._axes[self._along][chosen], float(key[self._along])
            values, along = values[~np.isnan(along)], along[~np.isnan(along)]
            if not (along == point).any() and len(along):
                return _interpolated(point, along, values, where)
            values = values[along == point]
        if not len(values):
            raise ReadingError(f"it has no value at {where}")
        if len(np.unique(values)) > 1:
            raise ReadingError(
                f"it has {len(values)} values at {where}. Choose among them with where or after"
            )
        return float(values[0])


def _interpolated(point: float, along: np.ndarray, values: np.ndarray, where: str) -> float:
    low, high = along.min(), along.max()
    slack = _SAME * min(abs(point), high - low or math.inf)
    if not low - slack <= point <= high + slack:
        raise ReadingError(f"it runs from {low:g} to {high:g}, and so has no value at {where}")
    steps, order = np.diff(along), np.argsort(along, kind="stable")
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    if np.count_nonzero(steps == 0) > len(steps) / 3 or not (is_ordered or len(set(along)) == len(along)):
        raise ReadingError(f"it has several series around {where}. Choose one with where or after")
    return float(np.interp(point, along[order], values[order]))
