"""The four kinds of decision variable."""

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from waterflow.files.errors import InputError, suggest


class Real:
    """A number from `low` to `high`, both included. It starts midway unless told."""

    def __init__(self, low: float, high: float, start: float | None = None, unit: str = "") -> None:
        if not (math.isfinite(low) and math.isfinite(high) and low <= high):
            raise InputError(f"a Real needs finite bounds with low <= high, not {low!r} and {high!r}.")
        self.low, self.high, self.unit = float(low), float(high), unit
        self.start = self.check((low + high) / 2 if start is None else start)

    @property
    def size(self) -> int | None:
        """How many values there are; None for a continuum."""
        return 1 if self.low == self.high else None

    def check(self, value: Any) -> float:
        """Return `value` as a plain float, or raise `InputError`."""
        if (type(value) is float or _is_number(value)) and self.low <= value <= self.high:
            return float(value)
        raise InputError(f"should be a number from {self.low:g} to {self.high:g}, not {value!r}.")

    def sample(self, rng: np.random.Generator) -> float:
        return min(self.low + (self.high - self.low) * rng.random(), self.high)

    def values(self) -> Iterable[float]:
        if self.size is None:
            raise InputError("a real variable has no list of values.")
        return [self.low]

    def __repr__(self) -> str:
        return f"Real({self.low:g}, {self.high:g}, start={self.start:g})"


class Integer:
    """A whole number from `low` to `high`, both included. It starts midway unless told."""

    def __init__(self, low: int, high: int, start: int | None = None, unit: str = "") -> None:
        if not (_is_whole(low) and _is_whole(high) and low <= high):
            raise InputError(f"an Integer needs whole bounds with low <= high, not {low!r} and {high!r}.")
        self.low, self.high, self.unit = int(low), int(high), unit
        self.start = self.check((low + high) // 2 if start is None else start)

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def check(self, value: Any) -> int:
        """Return `value` as a plain int, or raise `InputError`."""
        if (type(value) is int or _is_whole(value)) and self.low <= value <= self.high:
            return int(value)
        raise InputError(f"should be a whole number from {self.low} to {self.high}, not {value!r}.")

    def sample(self, rng: np.random.Generator) -> int:
        return int(rng.integers(self.low, self.high, endpoint=True))

    def values(self) -> Iterable[int]:
        return range(self.low, self.high + 1)

    def __repr__(self) -> str:
        return f"Integer({self.low}, {self.high}, start={self.start})"


class Choice:
    """One of several unordered options: strings, numbers, booleans or None. It starts at the first."""

    def __init__(self, options: Iterable[Hashable], start: Hashable = None, unit: str = "") -> None:
        self._known = _distinct(options, "Choice")
        self.options, self.unit = tuple(self._known), unit
        self.start = self.options[0] if start is None and None not in self._known else self.check(start)

    @property
    def size(self) -> int:
        return len(self.options)

    def check(self, value: Any) -> Any:
        """Return the option that equals `value`, or raise `InputError`."""
        try:
            return self._known[value]
        except (KeyError, TypeError):
            raise InputError(f"{value!r} is not an option. {suggest(value, self.options)}") from None

    def sample(self, rng: np.random.Generator) -> Any:
        return self.options[rng.integers(len(self.options))]

    def values(self) -> Iterable[Any]:
        return self.options

    def __repr__(self) -> str:
        return f"Choice({list(self.options)!r}, start={self.start!r})"


class Permutation:
    """An order of all the items, as a tuple. It starts in the order given unless told."""

    unit = ""

    def __init__(self, items: Iterable[Hashable], start: Sequence[Hashable] | None = None) -> None:
        self._known = _distinct(items, "Permutation")
        self.items = tuple(self._known)
        self.start = self.items if start is None else self.check(start)

    @property
    def size(self) -> int:
        return math.factorial(len(self.items))

    def check(self, value: Any) -> tuple[Any, ...]:
        """Return `value` as a tuple of the items, or raise `InputError`."""
        try:
            order = tuple([self._known[item] for item in value])
        except (KeyError, TypeError):
            order = ()
        if isinstance(value, str) or not len(order) == len(set(order)) == len(self.items):
            raise InputError(f"should list each of {list(self.items)!r} once, not {value!r}.")
        return order

    def sample(self, rng: np.random.Generator) -> tuple[Any, ...]:
        return tuple([self.items[index] for index in rng.permutation(len(self.items))])

    def values(self) -> Iterable[tuple[Any, ...]]:
        return itertools.permutations(self.items)

    def __repr__(self) -> str:
        return f"Permutation({list(self.items)!r})"


Variable = Real | Integer | Choice | Permutation


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return _is_number(value) and abs(value) < 2**63 and value == int(value)


def _distinct(values: Iterable[Hashable], kind: str) -> dict[Any, Any]:
    """Map each value to itself, so that an equal value of another type finds the original."""
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    for value in plain:
        finite = isinstance(value, float) and math.isfinite(value)
        if not (value is None or finite or isinstance(value, str | int)):
            raise InputError(f"a {kind} holds strings and numbers, which can be stored, not {value!r}.")
    known = {value: value for value in plain}
    if not plain or len(known) < len(plain):
        raise InputError(f"a {kind} needs at least one value and none twice, not {plain!r}.")
    return known
