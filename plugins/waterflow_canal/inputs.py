"""What both engines take and give."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, model_validator

import waterflow as wf

Times = NDArray[np.float64]
EAST, WEST = 0, 1


class Arrivals(wf.Settings):
    """Barges at given `times`, at a fixed interval (`every`), or at random (`mean`)."""

    times: tuple[NonNegativeFloat, ...] | None = wf.setting(None, "Each arrival; [] for none.", unit="min")
    every: float | None = wf.setting(None, "A fixed interval.", unit="min", gt=0)
    mean: float | None = wf.setting(None, "The mean of exponential intervals.", unit="min", gt=0)
    first: NonNegativeFloat | tuple[NonNegativeFloat, NonNegativeFloat] = wf.setting(
        0.0, "The first arrival: a time, or the two ends of a uniform distribution.", unit="min"
    )
    batch: int = wf.setting(1, "Barges that arrive together.", ge=1, le=10**6)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.times, self.every, self.mean].count(None) != 2:
            raise ValueError("give exactly one of times, every and mean.")
        if self.times is not None and "first" in self.model_fields_set and self.first:
            raise ValueError("first has no meaning beside times: remove it.")
        return self

    def expected(self, horizon: float) -> float:
        return self.batch * (len(self.times or ()) or horizon / (self.every or self.mean or math.inf))

    def sample(self, stream: wf.Stream, horizon: float) -> Times:
        if isinstance(self.first, tuple):
            # The ends may come in either order.
            first: float = self.first[0] + (self.first[1] - self.first[0]) * stream.random()
        else:
            first = self.first
        if self.every:
            times = first + self.every * np.arange(max(horizon - first, 0) // self.every + 2)
        elif self.mean:
            times, count = np.array([first]), int(1.3 * horizon / self.mean) + 10
            while times[-1] <= horizon:
                times = np.concatenate([times, times[-1] + np.cumsum(stream.exponential(self.mean, count))])
        else:
            times = np.sort(np.array(self.times, dtype=float))
        times = times[times <= horizon]
        return times.repeat(self.batch) if self.batch > 1 else times


class Barges(NamedTuple):
    """All barges that arrive by the horizon: the `eastbound` first ones, then the others, each in order.

    `approach` and `leaving` are their times through the canals before and after the lock.
    """

    arrival: Times
    approach: Times
    leaving: Times
    eastbound: int


class Lock(NamedTuple):
    """Minutes to move a barge in, to change the water's level, and to move it out."""

    entry: float
    level: float
    exit: float


class Passages(NamedTuple):
    """When each barge entered its first canal, entered the lock, left it and left the system."""

    admitted: Times
    locked: Times
    released: Times
    left: Times
