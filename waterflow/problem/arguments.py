"""Checking what a sampler is called with."""

import datetime
import operator
import sys
from collections.abc import Collection, Mapping, Set
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Size = int | tuple[int, ...] | None

LARGEST_FLOAT = sys.float_info.max
LARGEST_INT64 = 2**63 - 1
_TABLES_KEPT = 64
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
# How far from 1 rounding may leave the last cumulative probability.
_ROUNDING = 1e-6


class Range(NamedTuple):
    """The values that a parameter may take, ends included, and how to say so."""

    low: float
    high: float
    words: str


NUMBER = Range(-np.inf, np.inf, "a number")
FINITE = Range(-LARGEST_FLOAT, LARGEST_FLOAT, "a finite number")
NOT_NEGATIVE = Range(0, np.inf, "0 or more")
FINITE_NOT_NEGATIVE = Range(0, LARGEST_FLOAT, "finite and 0 or more")
POSITIVE = Range(5e-324, LARGEST_FLOAT, "finite and above 0")
PROBABILITY = Range(0, 1, "from 0 to 1")
MEAN_COUNT = Range(0, 9.2233720e18, "from 0 to 9.2e18")


class Arguments:
    """One call's parameters. Every fault is a ValueError that names the sampler and the parameter."""

    def __init__(self, sampler: str, size: Size, **parameters: Any) -> None:
        self._sampler, self._size, self._given = sampler, size, parameters
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._labels: Any = None
        self._unaligned = parameters

    def real(self, name: str, allowed: Range) -> Any:
        """Return a parameter as a float, or as an array of floats."""
        value = self._given[name]
        if isinstance(value, float | int) and abs(value) <= LARGEST_FLOAT:
            values: Any = value if isinstance(value, float) else float(value)
            least = most = values
        else:
            values = self._floats(name)
            least, most = (float(values.min()), float(values.max())) if values.size else (1, 1)
        # A NaN anywhere makes both of these NaN.
        if not (allowed.low <= least and most <= allowed.high):
            wide = np.asarray(values, float)
            self.require((allowed.low <= wide) & (wide <= allowed.high), name, allowed.words)
        return values

    def real_or_time(self, name: str, allowed: Range) -> Any:
        """As `real`, but a date or a duration is returned as it is."""
        value: Any = self._given[name]
        if not isinstance(value, _TIMES):
            return self.real(name, allowed)
        self.require(value == value, name, allowed.words)  # Not-a-time equals nothing.
        if allowed.low == 0:
            is_duration = isinstance(value, datetime.timedelta | np.timedelta64)
            self.require(is_duration, name, "a number or a duration")
            self.require(value >= self._given[name] * 0, name, allowed.words)
        return value

    def whole(self, name: str) -> Any:
        """Return a parameter as an int of any size, or as an array of 64-bit integers."""
        if isinstance(self._given[name], int | np.integer):
            return int(self._given[name])
        values = self._array(name)
        if values.dtype.kind not in "iub":
            floats = self.real(name, FINITE._replace(words="a whole number"))
            self.require(floats == np.floor(floats), name, "a whole number")
        if not values.ndim:
            return int(values)
        if values.dtype.kind not in "ib":
            self.require((values >= -(2**63)) & (values < 2**63), name, "within 64-bit integers")
        return values.astype(np.int64, copy=False)

    def size(self) -> Size:
        """Return the result's size, once the parameters are read. Arrays ask for one value each."""
        if not self._shapes:
            return self._size
        shapes = set(self._shapes.values())
        try:
            common = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        except ValueError:
            raise self._fault(f"the shapes of {self._shape_words()} do not broadcast together") from None
        if self._size is None:
            return common
        wanted = shape_of(self._sampler, self._size)
        lengths = zip(reversed(common), reversed(wanted), strict=False)
        if len(common) > len(wanted) or any(own not in (1, asked) for own, asked in lengths):
            raise self._fault(f"{self._shape_words()} cannot be broadcast to size {wanted}")
        return wanted

    def require(self, holds: Any, name: str, words: str) -> None:
        """Raise unless `holds` everywhere, showing the first value of `name` where it does not."""
        if holds.all() if isinstance(holds, np.ndarray) else holds:
            return
        value, place = self._given[name], ""
        if np.ndim(holds):
            index = tuple(np.argwhere(~holds)[0].tolist())
            value = np.broadcast_to(np.asarray(value), holds.shape)[index]
            place = f" (at {list(index)})"
        raise self._fault(f"{name} should be {words}, not {value!s:.80}{place}")

    def _fault(self, words: str) -> ValueError:
        return ValueError(f"{self._sampler}: {words}.")

    def align(self) -> "Arguments":
        """Match pandas parameters by their labels, if all have the same ones. Otherwise position counts."""
        tables = {name: value for name, value in self._given.items() if hasattr(value, "reindex_like")}
        if tables and len({table.ndim for table in tables.values()}) == 1:
            labels = reduce(operator.or_, (table.isna() for table in tables.values()))
            if all(table.shape == labels.shape for table in tables.values()):
                self._labels = labels
                self._given = self._given | {name: each.reindex_like(labels) for name, each in tables.items()}
        return self

    def in_order_of(self, name: str, draws: Any) -> Any:
        """Deal draws to labels in the order that parameter `name` has them, whatever the others' order."""
        table = self._unaligned[name]
        if table is self._given[name] or np.shape(draws) != table.shape:
            return draws
        return type(table)(draws, *table.axes).reindex_like(self._labels).to_numpy()

    def labelled(self, values: Any) -> Any:
        """Give values the labels that `align` found."""
        if self._labels is None or np.shape(values) != self._labels.shape:
            return values
        return type(self._labels)(values, *self._labels.axes)

    def _array(self, name: str) -> NDArray[Any]:
        try:
            values = np.asarray(self._given[name])
        except ValueError:
            raise self._not_numbers(name) from None
        if values.ndim:
            self._shapes[name] = values.shape
        return values

    def _floats(self, name: str) -> Any:
        values = self._array(name)
        if values.dtype.char in "df":
            return values[()]
        # numpy would read "3" as 3 and None as NaN.
        if values.dtype.kind == "O":
            is_numeric = not any(each is None or isinstance(each, str | bytes) for each in values.flat)
        else:
            is_numeric = values.dtype.kind in "biuf"
        if not is_numeric:
            raise self._not_numbers(name)
        try:
            return values.astype(float)[()]
        except (TypeError, ValueError, OverflowError):
            raise self._not_numbers(name) from None

    def _not_numbers(self, name: str) -> ValueError:
        return self._fault(f"{name} should be a number or an array of numbers, not {self._given[name]!r:.80}")

    def _shape_words(self) -> str:
        return " and ".join(f"{name} {shape}" for name, shape in self._shapes.items())


def shape_of(sampler: str, size: Any) -> tuple[int, ...]:
    """Return the shape that `size` asks for."""
    try:
        shape = tuple(map(operator.index, size if np.iterable(size) else [size]))
    except TypeError:
        raise bad_size(sampler, size) from None
    if any(length < 0 for length in shape):
        raise bad_size(sampler, size)
    return shape


def bad_size(sampler: str, size: Any) -> ValueError:
    return ValueError(f"{sampler}: size should be a count or a tuple of counts, not {size!r:.80}.")


def by_position(options: Any) -> Any:
    """Return the options of a choice in a form that position indexes. A count stands for its range."""
    if isinstance(options, list | tuple | range | str):
        return options
    if isinstance(options, int | np.integer):
        return range(options)
    if hasattr(options, "iloc"):
        return options.array if options.ndim == 1 else options.to_numpy()
    # A set's order differs between processes, and with it would the draws.
    is_ordered = isinstance(options, Collection) and not isinstance(options, Set | Mapping)
    if not (is_ordered and hasattr(options, "__getitem__") and np.iterable(options)):
        raise ValueError(f"choice: options should be a sequence or a count, not {options!r:.80}.")
    return options


def as_array(options: Any) -> NDArray[Any]:
    """Return options as an array: of objects, where numpy would refuse them or turn numbers into text."""
    try:
        array = np.asarray(list(options) if isinstance(options, str) else options)
    except ValueError:
        return np.fromiter(options, object)
    if array.dtype.kind == "U" and not isinstance(options, np.ndarray):
        objects = np.array(list(options), object)
        return array if all(isinstance(each, str) for each in objects.flat) else objects
    return array


def cumulative_shares(p: Any, count: int) -> NDArray[np.float64]:
    """Return the share of the weights `p` that lies up to each of `count` options."""
    return _cumulative_shares(_column("choice", "p", p), count)


def quantile_table(probabilities: Any, values: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the two columns of an empirical distribution."""
    levels = _column("empirical", "probabilities", probabilities)
    return _quantile_table(levels, _column("empirical", "values", values))


def _column(sampler: str, name: str, value: Any) -> bytes:
    """Return a list of numbers as the bytes of its floats, so that a table in use is checked once."""
    try:
        column = np.asarray(value)
    except ValueError:
        column = np.asarray(None)
    if column.dtype.kind not in "biuf":
        column = np.asarray(Arguments(sampler, None, **{name: value}).real(name, NUMBER))
    if column.ndim != 1:
        raise ValueError(f"{sampler}: {name} should be a list of numbers, not {value!r:.80}.")
    return column.astype(float, copy=False).tobytes()


@lru_cache(maxsize=_TABLES_KEPT)
def _cumulative_shares(p: bytes, count: int) -> NDArray[np.float64]:
    weights = np.frombuffer(p)
    if len(weights) != count:
        raise ValueError(f"choice: p should have {count} weights, one for each option, not {len(weights)}.")
    most = float(weights.max(initial=0))
    if not (0 < most <= LARGEST_FLOAT and weights.min() >= 0):
        raise ValueError(f"choice: p should be finite, 0 or more and not all 0, not {weights!s:.80}.")
    edges = (weights / most if most * count > LARGEST_FLOAT else weights).cumsum()
    shares: NDArray[np.float64] = edges / edges[-1]
    return shares


@lru_cache(maxsize=_TABLES_KEPT)
def _quantile_table(probabilities: bytes, values: bytes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    levels, points = np.frombuffer(probabilities).copy(), np.frombuffer(values).copy()
    if len(levels) != len(points):
        lengths = f"{len(levels)} and {len(points)}"
        raise ValueError(f"empirical: probabilities and values should have one length, not {lengths}.")
    if not (len(levels) and _rises(levels) and levels[0] >= 0 and abs(levels[-1] - 1) <= _ROUNDING):
        raise ValueError(f"empirical: probabilities should be cumulative and rise to 1, not {levels!s:.80}.")
    if not (np.isfinite(points).all() and (_rises(points) or _rises(points[::-1]))):
        raise ValueError(f"empirical: values should be finite and in order, not {points!s:.80}.")
    return levels, points


def _rises(column: NDArray[np.float64]) -> bool:
    return bool((column[:-1] <= column[1:]).all())
