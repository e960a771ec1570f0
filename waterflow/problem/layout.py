"""The two forms of a candidate that has vectors.

Models and users have the *gathered* form, `{"w": array([1., 2.])}`. Searches, workers and the store have the
*flat* form, `{"w[0]": 1.0, "w[1]": 2.0}`, whose values can be hashed and compared.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from waterflow.problem.vector import one_each

Candidate = Mapping[str, Any]
T = TypeVar("T")


class Layout:
    """Converts between the forms. With no vector they are the same, and its methods return their argument.

    `owners` has every flat name in order, with the name of its vector or None.
    """

    def __init__(self, owners: Mapping[str, str | None]) -> None:
        self.owners = owners
        self._names = list(dict.fromkeys(name if owner is None else owner for name, owner in owners.items()))
        self.vectors: dict[str, list[str]] = {}
        for name, owner in owners.items():
            if owner is not None:
                self.vectors.setdefault(owner, []).append(name)

    def gather(self, x: Candidate) -> Candidate:
        """Return a whole candidate, given in either form, with a new array for each vector."""
        vectors = self.vectors
        if not vectors:
            return x
        if not vectors.keys().isdisjoint(x.keys()):
            x = self.flatten(x)
        return {
            name: np.array([x[element] for element in vectors[name]]) if name in vectors else x[name]
            for name in self._names
        }

    def flatten(self, values: Candidate) -> Candidate:
        """Return some or all values with each vector as its elements. An element named by itself prevails."""
        if not self.vectors or self.vectors.keys().isdisjoint(values.keys()):
            return values
        flat: dict[str, Any] = {}
        for name, value in values.items():
            if elements := self.vectors.get(name):
                flat.update(zip(elements, one_each(name, value, len(elements)), strict=True))
            else:
                flat[name] = value
        return flat | {name: value for name, value in values.items() if name not in self.vectors}

    def gathering(self, function: Callable[[Candidate], T]) -> Callable[[Candidate], T]:
        """Return a model's function of a candidate as one that takes the flat form."""
        return partial(self._call, function) if self.vectors else function

    def keying(self, canonical: Callable[[Candidate], Hashable]) -> Callable[[Candidate], Hashable]:
        """As `gathering`, for a function whose key may hold the arrays that it was given."""
        return partial(self._key, canonical) if self.vectors else canonical

    def _call(self, function: Callable[[Candidate], T], x: Candidate) -> T:
        return function(self.gather(x))

    def _key(self, canonical: Callable[[Candidate], Hashable], x: Candidate) -> Hashable:
        return _hashable(canonical(self.gather(x)))


def _hashable(key: Hashable | NDArray[Any]) -> Hashable:
    if isinstance(key, np.ndarray):
        return tuple(key.ravel().tolist())
    return tuple(map(_hashable, key)) if isinstance(key, tuple) else key
