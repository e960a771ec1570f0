"""How a number's values are spaced: in exact steps, on a logarithmic scale, or both."""

import math
from fractions import Fraction

from waterflow.files.errors import InputError

# A value within this share of a step from the grid is on it, but for rounding.
ROUNDING = 1e-7
_LARGEST_DENOMINATOR = 10_000
# A step spans this many floats at least, so that neighbouring values differ.
_LEAST_ULPS = 4


class Grid:
    """The values `low`, `low + step`, ... up to `high`, each the float nearest to its exact sum."""

    def __init__(self, low: float, high: float, step: float) -> None:
        if isinstance(step, float) and step < _LEAST_ULPS * math.ulp(max(abs(low), abs(high))):
            raise InputError(f"a step of {step:g} is too small for numbers from {low:g} to {high:g}.")
        self._is_whole = isinstance(step, int)
        first, stride = _as_written(low), _as_written(step)
        steps = (_as_written(high) - first) / stride
        self.size = math.floor(steps + Fraction(0 if self._is_whole else ROUNDING)) + 1
        # Whole numbers over one denominator add up without error.
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first, self._stride = int(first * self._denominator), int(stride * self._denominator)
        self.low, self.step = low, step
        reaches_high = not self._is_whole and steps - (self.size - 1) < ROUNDING
        self.high = low if self.size == 1 else high if reaches_high else self._sum(self.size - 1)

    def value(self, index: int) -> float:
        """Return the value with this index, or the nearer end if there is none."""
        return self.low if index <= 0 else self.high if index >= self.size - 1 else self._sum(index)

    def index(self, value: float) -> int:
        """Return the index of the nearest value."""
        return min(max(round((value - self.low) / self.step), 0), self.size - 1)

    def _sum(self, index: int) -> float:
        numerator = self._first + index * self._stride
        return numerator if self._is_whole else numerator / self._denominator


class Scale:
    """A variable's values along a line from 0 to 1. Each value of a grid has a bin around it."""

    def __init__(self, low: float, high: float, step: float | None, log: bool) -> None:
        if log and low <= 0:
            raise InputError(f"a variable with log=True needs low above 0, not {low:g}.")
        self.grid = None if step is None else Grid(low, high, step)
        self.low, self.high, self._log = low, self.grid.high if self.grid else high, log
        margin = (step or 0) / 2
        if log:
            self._origin = math.log(max(low - margin, low / 2))
            self._length = math.log(self.high + margin) - self._origin
        else:
            self._origin, self._length = low - margin, self.high - low + 2 * margin

    @property
    def middle(self) -> float:
        if self.grid and not self._log:
            return self.grid.value((self.grid.size - 1) // 2)
        return self.nearest(float(f"{math.sqrt(self.low) * math.sqrt(self.high):.15g}"))

    def nearest(self, value: float) -> float:
        if self.grid:
            return self.grid.value(self.grid.index(value))
        return min(max(value, self.low), self.high)

    def value_at(self, position: float) -> float:
        if position <= 0 or position >= 1:
            return self.low if position <= 0 else self.high
        along = self._origin + position * self._length
        return self.nearest(math.exp(along) if self._log else along)

    def position(self, value: float) -> float:
        along = math.log(value) if self._log else value
        return (along - self._origin) / self._length if self._length else 0.5

    def slope(self, value: float) -> float:
        """Return how fast the value grows with its position."""
        return self._length * value if self._log else self._length

    def resolution(self, value: float) -> float:
        """Return the change of position from `value` to the next one up: 0 with no grid."""
        if not self.grid:
            return 0.0
        if self._log and self.grid.size > 1:
            return math.log1p(self.grid.step / value) / self._length
        return 1 / self.grid.size


def _as_written(number: float) -> Fraction:
    """Return what a float stands for: a short decimal such as 0.1, a ratio such as 1/3, or else itself."""
    if isinstance(number, int):
        return Fraction(number)
    for meant in (Fraction(f"{number:.14g}"), Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)):
        if abs(float(meant) - number) <= math.ulp(number):
            return meant
    return Fraction(number)
