"""Several numbers under one name."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from waterflow.files.errors import InputError
from waterflow.problem.variables import MOST_VARIABLES, Integer, Real, is_whole


class Vector:
    """`size` numbers that the model gets as one numpy array. An optimizer sees each as a variable.

    `low`, `high`, `start` and `step` are each one number for all elements, or a number for each; `size` may
    then be left out. The `elements` are Reals, or Integers if `integer`.
    """

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        size: int | None = None,
        start: ArrayLike | None = None,
        unit: str = "",
        *,
        log: bool = False,
        step: ArrayLike | None = None,
        integer: bool = False,
    ) -> None:
        given = {"low": low, "high": high, "start": start, "step": step}
        if size is None:
            size = next((len(each) for each in map(_listed, given.values()) if each is not None), None)
        if size is None or not (is_whole(size) and 0 < size <= MOST_VARIABLES):
            raise InputError(f"a Vector needs a size from 1 to {MOST_VARIABLES:,}, not {size!r}.")
        self.size, self.unit, self.log = int(size), unit, log
        columns = [one_each(f"a Vector's {key}", value, self.size) for key, value in given.items()]
        kind = Integer if integer else Real
        self.elements: list[Real | Integer] = []
        for index, (lower, upper, first, stride) in enumerate(zip(*columns, strict=True)):
            try:
                self.elements.append(kind(lower, upper, first, unit, log=log, step=stride))
            except (InputError, TypeError) as error:
                raise InputError(f"element {index} of a Vector: {error}") from None

    @property
    def low(self) -> NDArray[Any]:
        return np.array([element.low for element in self.elements])

    @property
    def high(self) -> NDArray[Any]:
        return np.array([element.high for element in self.elements])

    @property
    def start(self) -> NDArray[Any]:
        return np.array([element.start for element in self.elements])

    def __repr__(self) -> str:
        alike = len(set(map(repr, self.elements))) == 1
        return f"Vector({self.size} of {self.elements[0]!r})" if alike else f"Vector({self.elements!r})"


def one_each(what: str, value: Any, size: int) -> list[Any]:
    """Return `value` as a list of `size`, where a single value stands for all."""
    values = _listed(value)
    if values is None:
        return [value.item() if isinstance(value, np.ndarray) else value] * size
    if len(values) != size:
        raise InputError(f"{what} should have {size} numbers, not {len(values)}: {value!r:.200}.")
    return values


def _listed(value: Any) -> list[Any] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else None
