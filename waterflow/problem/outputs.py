"""Outputs in the forms that models give them, and as numbers by name."""

import dataclasses
import itertools
import math
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel


def by_name(returned: Any) -> Mapping[Any, Any] | None:
    """Return the fields of a dict, named tuple, dataclass, pandas Series or one-row frame; else None."""
    if type(returned) is float:
        return None
    if isinstance(returned, Mapping):
        return returned
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return dict(zip(returned._fields, returned, strict=True))
    if dataclasses.is_dataclass(returned):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if isinstance(returned, BaseModel):
        return dict(returned)
    if isinstance(returned, types.SimpleNamespace):
        return vars(returned)
    if not hasattr(returned, "iloc"):
        return None
    if returned.ndim == 2:
        return {name: column.iloc[0] if len(column) == 1 else column for name, column in returned.items()}
    # A Series that is only numbered is an array. Any other's labels may differ between replications.
    return None if list(returned.index) == list(range(len(returned))) else dict(returned.items())


def numbers_in(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield an output as a float or an array of floats, or its parts as `name.part`. NaN is undefined.

    Raises `TypeError` or `ValueError` for what is none of these.
    """
    if (parts := by_name(value)) is not None:
        for part, inner in parts.items():
            yield from numbers_in(f"{name}.{part}", inner)
    elif value is None or type(value).__name__ == "NAType":
        yield name, math.nan
    elif np.ndim(value) == 0:
        yield name, number if math.isfinite(number := float(value)) else math.nan
    else:
        if np.iscomplexobj(value):
            raise TypeError(value)
        array: Any = np.array(np.ma.filled(np.ma.asarray(value, dtype=float), math.nan), order="C")
        array[~np.isfinite(array)] = math.nan
        yield name, array


def elements(name: str, shape: tuple[int, ...]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield the name and index of each element of an output: `waits[0]`, or just the name for a number."""
    for index in itertools.product(*map(range, shape)):
        yield (f"{name}[{','.join(map(str, index))}]" if index else name), index


def stacked(values: list[Any]) -> Any:
    """Return one output's values as an array with a row each. What a value lacks of the largest is NaN."""
    try:
        return np.array(values, dtype=float)
    except ValueError:
        arrays = [np.array(value, dtype=float) for value in values]
    rank = max(array.ndim for array in arrays)
    arrays = [array.reshape(array.shape + (1,) * (rank - array.ndim)) for array in arrays]
    table = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), math.nan)
    for row, array in zip(table, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return table
