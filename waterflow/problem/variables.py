"""The four kinds of decision variable."""

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from waterflow.files.errors import InputError, suggest
from waterflow.problem.scales import ROUNDING, Scale

MOST_VARIABLES = 100_000

_SEQUENCES = (list, tuple, np.ndarray)


class _Number:
    """What Reals and Integers share. A *position* is a share of the way from `low` to `high`, as searched.

    The defaults are the class's, so that a plain variable holds, and is fingerprinted by, its bounds alone.
    """

    low: float
    high: float
    log = False
    step: float | None = None
    _scale: Scale | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it has neither `log` nor `step`, so that its bounds say all about it."""
        return self._scale is None

    @property
    def scale(self) -> Scale:
        """Its values by position: `value_at`, `position`, `nearest`, `slope` and `resolution`."""
        return self._scale or Scale(self.low, self.high, 1 if isinstance(self, Integer) else None, False)

    def snap(self, value: Any) -> Any:
        """As `check`, where a number between two steps becomes the nearer one."""
        if (type(value) is float or _is_number(value)) and self.low <= value <= self.high:
            return self.scale.nearest(value.item() if isinstance(value, np.generic) else value)
        raise InputError(f"should be a number from {self.low:g} to {self.high:g}, not {value!r}.")

    def neighbours(self, value: float) -> list[Any]:
        """Return the values one step below and above `value`, as far as there are any."""
        if not (grid := self.scale.grid):
            return []
        index = grid.index(value)
        return [grid.value(each) for each in (index - 1, index + 1) if 0 <= each < grid.size]

    def _set_scale(self, step: float | None, log: bool) -> Scale:
        self._scale = Scale(self.low, self.high, step, log)
        self.log, self.high = bool(log), self._scale.high
        return self._scale

    def _on_a_step(self, value: Any) -> Any:
        assert self.step
        if _is_number(value) and math.isfinite(value):
            nearest = self.scale.nearest(int(value) if isinstance(value, np.integer) else value)
            allowed = 0 if isinstance(self, Integer) else ROUNDING * self.step + math.ulp(nearest)
            if abs(value - nearest) <= allowed:
                return nearest
        raise InputError(
            f"should be a number from {self.low:.12g} to {self.high:.12g} in steps of {self.step:.12g}, "
            f"not {value!r}."
        )

    def _spacing(self) -> str:
        return ", log=True" * self.log + (f", step={self.step:g}" if self.step else "")


class Real(_Number):
    """A number from `low` to `high`, both included. It starts midway unless told.

    With `log` it is searched on a logarithmic scale. With `step` it is `low` plus a whole number of steps,
    and `high` becomes the last such value.
    """

    def __init__(
        self,
        low: float,
        high: float,
        start: float | None = None,
        unit: str = "",
        *,
        log: bool = False,
        step: float | None = None,
    ) -> None:
        if not (math.isfinite(low) and math.isfinite(high) and low <= high):
            raise InputError(f"a Real needs finite bounds with low <= high, not {low!r} and {high!r}.")
        self.low, self.high, self.unit = float(low), float(high), unit
        if step is not None:
            if not (_is_number(step) and 0 < step < math.inf):
                raise InputError(f"a Real's step should be a number above 0, not {step!r}.")
            self.step = float(step)
        middle = self._set_scale(self.step, log).middle if log or step else (low + high) / 2
        self.start = self.check(middle if start is None else start)

    @property
    def size(self) -> int | None:
        """How many values there are; None for a continuum."""
        if self._scale and self._scale.grid:
            return self._scale.grid.size
        return 1 if self.low == self.high else None

    def check(self, value: Any) -> float:
        """Return `value` as a plain float, or raise `InputError`."""
        if self.step:
            return float(self._on_a_step(value))
        if type(value) is float and self.low <= value <= self.high:
            return value
        if _is_number(value) and self.low <= value <= self.high:
            return float(value)
        raise InputError(f"should be a number from {self.low:g} to {self.high:g}, not {value!r}.")

    def sample(self, rng: np.random.Generator) -> float:
        if self._scale:
            return self._scale.value_at(rng.random())
        value = self.low + (self.high - self.low) * rng.random()
        return self.high if value > self.high else value

    def values(self) -> Iterable[float]:
        if grid := self.scale.grid:
            return [grid.value(index) for index in range(grid.size)]
        if self.size is None:
            raise InputError("a real variable has no list of values.")
        return [self.low]

    def __repr__(self) -> str:
        return f"Real({self.low:g}, {self.high:g}, start={self.start:g}{self._spacing()})"


class Integer(_Number):
    """A whole number from `low` to `high`, both included. It starts midway unless told.

    `log` and `step` are as for a Real.
    """

    low: int
    high: int
    step: int | None

    def __init__(
        self,
        low: int,
        high: int,
        start: int | None = None,
        unit: str = "",
        *,
        log: bool = False,
        step: int | None = None,
    ) -> None:
        if not (is_whole(low) and is_whole(high) and low <= high):
            raise InputError(f"an Integer needs whole bounds with low <= high, not {low!r} and {high!r}.")
        self.low, self.high, self.unit = int(low), int(high), unit
        if step is not None:
            if not (is_whole(step) and step > 0):
                raise InputError(f"an Integer's step should be a whole number from 1 up, not {step!r}.")
            if step > 1:
                self.step = int(step)
        middle = self._set_scale(self.step or 1, log).middle if log or self.step else (low + high) // 2
        self.start = self.check(middle if start is None else start)

    @property
    def size(self) -> int:
        return (self.high - self.low) // (self.step or 1) + 1

    def check(self, value: Any) -> int:
        """Return `value` as a plain int, or raise `InputError`."""
        if self.step:
            return int(self._on_a_step(value))
        if (type(value) is int or is_whole(value)) and self.low <= value <= self.high:
            return int(value)
        raise InputError(f"should be a whole number from {self.low} to {self.high}, not {value!r}.")

    def sample(self, rng: np.random.Generator) -> int:
        if self._scale:
            return int(self._scale.value_at(rng.random()))
        return int(rng.integers(self.low, self.high, endpoint=True))

    def values(self) -> Iterable[int]:
        return range(self.low, self.high + 1, self.step or 1)

    def __repr__(self) -> str:
        return f"Integer({self.low}, {self.high}, start={self.start}{self._spacing()})"


class Choice:
    """One of several unordered options: strings, numbers, booleans, None or tuples of those.

    It starts at the first.
    """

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
            return self._known[as_tuples(value)]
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
            order = self._known_items(value)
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

    def _known_items(self, order: Any) -> tuple[Any, ...]:
        try:
            return tuple([self._known[item] for item in order])
        except TypeError:  # Items that are tuples have come as lists.
            return tuple([self._known[item] for item in as_tuples(order)])


Variable = Real | Integer | Choice | Permutation


def as_tuples(value: Any) -> Any:
    """Return `value` with every list or array in it as a tuple, which JSON does not have."""
    if not isinstance(value, _SEQUENCES):
        return value
    if isinstance(value, np.ndarray):
        return as_tuples(value.tolist())
    return tuple(map(as_tuples, value))


def _plain(value: Any, kind: str) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, tuple | list):
        return tuple([_plain(each, kind) for each in value])
    finite = isinstance(value, float) and math.isfinite(value)
    if not (value is None or finite or isinstance(value, str | int)):
        raise InputError(
            f"a {kind} holds strings and numbers, or tuples of them, which can be stored, not {value!r}."
        )
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    return _is_number(value) and abs(value) < 2**63 and value == int(value)


def _distinct(values: Iterable[Hashable], kind: str) -> dict[Any, Any]:
    """Map each value to itself, so that an equal value of another type finds the original."""
    plain = [_plain(value, kind) for value in values]
    known = {value: value for value in plain}
    if not plain or len(known) < len(plain):
        raise InputError(f"a {kind} needs at least one value and none twice, not {plain!r}.")
    return known
