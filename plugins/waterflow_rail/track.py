"""The line as blocks, with the time that an unhindered train takes through each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import waterflow as wf
from waterflow_rail import rows
from waterflow_rail.settings import LineSettings

MOST_BLOCKS = 5000
_KMH = 1 / 3.6


@dataclass
class Section:
    """A block on the way from station `behind` to station `ahead`. It ends at that platform if it `stops`."""

    name: str
    begin: float
    end: float
    limit: float
    behind: int
    ahead: int
    stops: bool
    seconds: float = 0.0
    clearing: float = 0.0
    restart: float = 0.0


class Track:
    """`paths[route]` lists a route's blocks, padded with -1. The first `trunk` stations are common to all.

    A train's tail leaves a block `clearing` seconds after its head enters the next, and one that is stopped
    at a block's entrance loses up to `restart` seconds more in regaining its speed.
    """

    def __init__(self, line: LineSettings) -> None:
        self.stations = line.stations.names("stations", "station", "station")
        self.routes = wf.Names("route", line.routes)
        branches = [self._branch(line.stations, "stations", index) for index in range(len(line.stations))]
        self.trunk = branches.count(-1)
        if branches[: self.trunk] != [-1] * self.trunk or not self.trunk or len(branches) < 2:
            raise wf.InputError("stations: list two or more, with the trunk's first. They have no route.")
        self.sections: list[Section] = []
        self.previous, last = [-1], dict.fromkeys(range(-1, len(self.routes)), self.trunk - 1)
        listed = {index: self._branch(line.blocks, "blocks", index) for index in range(len(line.blocks))}
        for index, branch in list(enumerate(branches))[1:]:
            behind = index - 1 if branch < 0 else last[branch]
            begin, end = line.stations[behind].metres, line.stations[index].metres
            if end - begin < 1:
                raise line.stations.fault(
                    "stations", index, f"metres should be past {self.stations[behind]}'s."
                )
            own = [i for i, on in listed.items() if on == branch and begin < line.blocks[i].metres <= end]
            self.sections += _segment(line, behind, index, [line.blocks[i] for i in own])
            self.previous.append(behind)
            last[branch], listed = index, {i: on for i, on in listed.items() if i not in own}
            if len(self.sections) > MOST_BLOCKS:
                raise wf.InputError(f"the line has more than the limit of {MOST_BLOCKS:,} blocks.")
        for index in listed:
            raise line.blocks.fault("blocks", index, "it does not end between two stations of its route.")
        self.blocks = wf.Names("block", (section.name for section in self.sections))
        if len(self.blocks) < len(self.sections):
            raise wf.InputError(
                "blocks: two have one name, or one has that of a station that it does not end at."
            )
        self.paths = np.full((len(self.routes), len(self.sections) + 1), -1)
        for route, path in enumerate(self.paths):
            own = [i for i, section in enumerate(self.sections) if branches[section.ahead] in (-1, route)]
            path[: len(own)] = own
        columns = ((s.seconds, s.clearing, s.restart) for s in self.sections)
        self.times = np.array(list(columns))
        self.ends = np.array([(section.ahead, section.stops) for section in self.sections], dtype=np.int64)

    def leads_to(self, first: int, last: int) -> bool:
        """Return whether a train passes station `first` no later than `last`."""
        while last > first:
            last = self.previous[last]
        return last == first

    def _branch(self, table: wf.Table[rows.Station] | wf.Table[rows.Block], name: str, index: int) -> int:
        try:
            return self.routes.find(table[index].route) if table[index].route else -1
        except wf.InputError as error:
            raise table.fault(name, index, str(error)) from None


def _segment(line: LineSettings, behind: int, ahead: int, given: Sequence[rows.Block]) -> list[Section]:
    station, begin = line.stations[ahead], line.stations[behind].metres
    limit = station.speed_limit or line.speed_limit
    ends = sorted((block.metres, block.block, block.speed_limit or limit) for block in given)
    if (
        not line.blocks
        and (approach := station.metres - begin - 1.2 * line.train_metres) >= line.train_metres
    ):
        count = min(math.ceil(approach / max(line.block_metres, line.train_metres)), MOST_BLOCKS)
        ends = [
            (begin + approach * n / count, f"{station.station} approach {n}", limit)
            for n in range(1, count + 1)
        ]
    if not ends or ends[-1][0] < station.metres:
        ends.append((station.metres, station.station, limit))
    sections = [
        Section(name, start, end, speed * _KMH, behind, ahead, stops=end == station.metres)
        for (start, _, _), (end, name, speed) in pairwise([(begin, "", 0.0), *ends])
    ]
    if any(section.end - section.begin < 1 for section in sections):
        raise wf.InputError(f"blocks: one on the way to {station.station} is shorter than a metre.")
    _drive(sections, line.acceleration, line.braking, line.train_metres)
    return sections


def _drive(sections: Sequence[Section], gain: float, brake: float, train: float) -> None:
    """Fill in the times of the quickest run from rest to rest that keeps to every limit."""
    speeds = [0.0, *(min(a.limit, b.limit) for a, b in pairwise(sections)), 0.0]
    for i, section in enumerate(sections):
        speeds[i + 1] = min(
            speeds[i + 1], math.sqrt(speeds[i] ** 2 + 2 * gain * (section.end - section.begin))
        )
    for i, section in reversed(list(enumerate(sections))):
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + 2 * brake * (section.end - section.begin)))
    for section, (entry, leaving) in zip(sections, pairwise(speeds), strict=True):
        length = section.end - section.begin
        peak = math.sqrt((2 * gain * brake * length + brake * entry**2 + gain * leaving**2) / (gain + brake))
        peak = min(peak, section.limit)
        rising, falling = (peak**2 - entry**2) / (2 * gain), (peak**2 - leaving**2) / (2 * brake)
        section.seconds = (
            (peak - entry) / gain + (peak - leaving) / brake + (length - rising - falling) / peak
        )
        speeding = min(train, rising)
        through = (math.sqrt(entry**2 + 2 * gain * speeding) - entry) / gain + (train - speeding) / peak
        section.clearing, section.restart = min(through, section.seconds), entry / (2 * gain)
