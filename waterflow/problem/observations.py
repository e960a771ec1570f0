"""What a calibration is to match: a mean for each cell of a table."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from waterflow.files.errors import InputError

Cell = tuple[Hashable, ...]


@dataclass(frozen=True, eq=False)
class Observations:
    """Each of the `cells` has a value for each of the `columns`, such as a station and a period.

    `held_out` has the means that play no part in the fit: NaN for a cell with none.
    """

    columns: Sequence[str]
    cells: Sequence[Cell]
    observed: NDArray[np.float64]
    held_out: NDArray[np.float64]
    unit: str = ""

    @classmethod
    def of(
        cls,
        columns: Sequence[str],
        fitted: Iterable[tuple[Cell, float | None]],
        held_out: Iterable[tuple[Cell, float | None]] = (),
        unit: str = "",
    ) -> Self:
        """Average `(cell, value)` pairs by cell, so that a raw log serves as well as its means.

        A value of None or NaN is a gap. Cells keep the order in which they first come.
        """
        means, others = _means(fitted), _means(held_out)
        if not means:
            raise InputError("there are no observations to fit.")
        for cell in means:
            if not isinstance(cell, tuple) or len(cell) != len(columns):
                raise InputError(
                    f"a cell should be a tuple with a value for each of {list(columns)}, not {cell!r}."
                )
        aside = [others.get(cell, math.nan) for cell in means]
        return cls(tuple(columns), list(means), np.array(list(means.values())), np.array(aside), unit)


def _means(pairs: Iterable[tuple[Cell, float | None]]) -> dict[Cell, float]:
    values: dict[Cell, list[float]] = {}
    for cell, value in pairs:
        if value is not None and not math.isnan(value):
            values.setdefault(cell, []).append(value)
    return {cell: math.fsum(own) / len(own) for cell, own in values.items()}
