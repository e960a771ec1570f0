"""Random changes to a candidate, of every size and for every kind of variable."""

import math
from typing import Any

import numpy as np

import waterflow as wf


class Moves:
    def __init__(self, search: wf.Search) -> None:
        self._rng, self._space = search.rng, search.space
        self._names = [name for name, variable in search.space.items() if _can_move(variable)]
        widths = np.array([search.cube.slices[n].stop - search.cube.slices[n].start for n in self._names])
        self._edges, self.coordinates = np.cumsum(widths), int(widths.sum())

    def apply(self, x: wf.Candidate, count: int) -> wf.Candidate:
        """Return `x` after `count` changes, each to one variable."""
        moved = dict(x)
        for place in np.searchsorted(self._edges, self._rng.integers(self.coordinates, size=count), "right"):
            name = self._names[place]
            moved[name] = self._change(self._space[name], moved[name])
        return moved

    def _change(self, variable: wf.Variable, value: Any) -> Any:
        rng = self._rng
        if isinstance(variable, wf.Choice):
            return variable.options[
                (variable.options.index(value) + rng.integers(1, variable.size)) % variable.size
            ]
        if isinstance(variable, wf.Permutation):
            return self._reordered(list(value))
        if rng.random() < 0.4:
            return variable.sample(rng)
        if not variable.is_plain:
            return self._along_scale(variable, value)
        step = (variable.high - variable.low) * 10 ** rng.uniform(-1.8, -0.5)
        step = (math.ceil(step) if isinstance(variable, wf.Integer) else step) * int(rng.choice([-1, 1]))
        inside = variable.low < value < variable.high or variable.low <= value + step <= variable.high
        return min(max(value + step if inside else value - step, variable.low), variable.high)

    def _along_scale(self, variable: wf.Real | wf.Integer, value: float) -> float:
        """The move reaches the next value at least, and turns back at a bound."""
        scale, rng = variable.scale, self._rng
        length = max(10 ** rng.uniform(-1.8, -0.5), scale.resolution(value))
        sign = 1 if value == variable.low else -1 if value == variable.high else int(rng.choice([-1, 1]))
        return scale.value_at(scale.position(value) + sign * length)

    def _reordered(self, order: list[Any]) -> tuple[Any, ...]:
        """Move one item, exchange two, or reverse a stretch."""
        (i, j), kind = self._rng.choice(len(order), 2, replace=False), self._rng.random()
        if kind < 0.45:
            order.insert(j, order.pop(i))
        elif kind < 0.7:
            order[i], order[j] = order[j], order[i]
        else:
            order[min(i, j) : max(i, j) + 1] = reversed(order[min(i, j) : max(i, j) + 1])
        return tuple(order)


def _can_move(variable: wf.Variable) -> bool:
    return len(variable.items) > 1 if isinstance(variable, wf.Permutation) else variable.size != 1
