"""A space as nevergrad's parameters, which its discrete optimizers and its wizards go by."""

from typing import Any

import nevergrad as ng
import numpy as np

import waterflow as wf


class Parameters:
    """Integers are cast and choices are unordered. Reals, and a permutation's sorting keys, are in [0, 1].

    Fixed variables are left out.
    """

    def __init__(self, search: wf.Search) -> None:
        self._cube, self._start = search.cube, search.cube.encode(search.start)
        self._reals: list[int] = []
        self._integers: list[int] = []
        # nevergrad is much faster with one parameter for all the choices that have as many options.
        self._choices: dict[int, list[int]] = {}
        for name, variable in search.space.items():
            if variable.size != 1:
                place = self._cube.slices[name]
                self._group(variable).extend(range(place.start, place.stop))
        self._discrete = [place for places in (self._integers, *self._choices.values()) for place in places]
        self._count = len(self._reals) + len(self._discrete)
        # DiagonalCMA fails in one dimension and spoils later runs, so there is always an idle second.
        self._copies = 2 if self._count == 1 else 1

    def around(self, x: wf.Candidate) -> Any:
        """Return a new parametrization that begins at `x`."""
        point, sizes = self._cube.encode(x), self._cube.spans
        parts = []
        if places := self._reals * self._copies:
            parts.append(ng.p.Array(init=point[places], lower=0.0, upper=1.0))
        if places := self._integers * self._copies:
            # Bounds half a step out give the end values the same chance as the others.
            array = ng.p.Array(
                init=np.floor(point[places] * sizes[places]),
                lower=np.full(len(places), -0.5),
                upper=sizes[places] - 0.5,
            )
            parts.append(array.set_integer_casting())
        for size, places in self._choices.items():
            indices = (size * point[places * self._copies]).astype(int).tolist()
            parts.append(choices := ng.p.TransitionChoice(size, repetitions=len(indices), ordered=False))
            choices.value = tuple(indices)
        # The tabu optimizers can hash a Dict of arrays, but not a Tuple.
        return parts[0] if len(parts) == 1 else ng.p.Dict(**{str(i): part for i, part in enumerate(parts)})

    def candidate(self, asked: Any) -> wf.Candidate:
        """Return the candidate for what nevergrad has asked."""
        point, discrete = self._start.copy(), self._discrete
        value = asked.value
        parts = [value[str(i)] for i in range(len(value))] if isinstance(value, dict) else [value]
        point[self._reals + discrete] = np.hstack(parts)[: self._count]
        point[discrete] = (point[discrete] + 0.5) / self._cube.spans[discrete]
        return self._cube.decode(np.nan_to_num(point, nan=0.5))

    def _group(self, variable: wf.Variable) -> list[int]:
        if isinstance(variable, wf.Integer) and variable.is_plain:
            return self._integers
        if isinstance(variable, wf.Choice):
            return self._choices.setdefault(variable.size, [])
        return self._reals
