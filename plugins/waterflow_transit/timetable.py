"""A network as the simulation needs it, wherever it came from. Times are minutes since midnight."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_CALLS = 5_000_000


class Call(NamedTuple):
    stop: str
    arrival: float
    departure: float
    sets_down: bool = True
    picks_up: bool = True


@dataclass
class Line:
    """A route in one direction. Its offset, from `low` to `high`, shifts all its `trips`."""

    name: str
    headway: float
    low: float
    high: float
    start: float
    trips: list[Sequence[Call]] = field(default_factory=list)


class Connection(NamedTuple):
    """From one line's stops to another's, by the lines' places. `place` names it for the reader."""

    feeder: int
    alight_at: frozenset[str]
    receiver: int
    board_at: frozenset[str]
    place: str
    walk: float
    per_hour: float


@dataclass
class Timetable:
    lines: list[Line]
    connections: list[Connection]
    warnings: list[str]
