"""Sampling a day's delays and passengers, and finding every transfer's wait at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import waterflow as wf
from waterflow_transit.settings import TransferSettings
from waterflow_transit.timetable import MOST_CALLS, Timetable

Floats = NDArray[np.float64]

# Each connection's departures lie this far from the next one's on a single axis, for one sorted search.
_APART = 2.0**15
# A passenger who is ready this close after a departure catches it: the times differ only by rounding.
_GRACE = 1e-6


class Day(NamedTuple):
    """`departures` are sorted along the common axis; `left` has them in the timetable's order."""

    ready: Floats
    passengers: Floats
    departures: Floats
    left: Floats


class Exchange:
    """An arrival is a feeder's call in the window, counted by its unshifted time. A departure is any call of
    a receiver. Shifting moves a whole line, so delays can be sampled before the offsets are known."""

    def __init__(self, timetable: Timetable, settings: TransferSettings) -> None:
        self._settings, connections = settings, timetable.connections
        wanted: list[set[str]] = [set() for _ in timetable.lines]
        for c in connections:
            wanted[c.feeder] |= c.alight_at
            wanted[c.receiver] |= c.board_at
        trips = [
            (line, [call for place, call in enumerate(trip) if not place or call.stop in wanted[line]])
            for line in range(len(wanted))
            for trip in timetable.lines[line].trips
        ]
        width = max(len(calls) for _, calls in trips)
        self._running, self._slack = np.zeros((2, len(trips), width))
        calls_at: dict[tuple[int, str], list[tuple[int, float, float, bool, bool]]] = {}
        for row, (line, calls) in enumerate(trips):
            for column, call in enumerate(calls):
                calls_at.setdefault((line, call.stop), []).append((row * width + column, *call[1:]))
                if column:
                    self._running[row, column] = call.arrival - calls[column - 1].departure
                    self._slack[row, column] = call.departure - call.arrival
        begins = np.array([calls[0].departure for _, calls in trips])
        self._hour = np.unique(begins // 60, return_inverse=True)[1]
        self._sigma = np.sqrt(np.log1p(settings.travel_variation**2 * 10 / np.maximum(self._running, 1)))
        opens, closes = settings.opens / 60, settings.closes / 60
        arrivals, departures = [], []
        for number, c in enumerate(connections):
            off = [
                e
                for stop in c.alight_at
                for e in calls_at.get((c.feeder, stop), ())
                if e[3] and opens <= e[1] < closes
            ]
            on = [e for stop in c.board_at for e in calls_at.get((c.receiver, stop), ()) if e[4]]
            expected = c.per_hour * (closes - opens) / 60 / max(len(off), 1)
            arrivals += [(number, cell, time + c.walk, expected) for cell, time, *_ in sorted(off)]
            departures += [
                (number, cell, time) for cell, _, time, *_ in sorted(on, key=lambda e: (e[2], e[0]))
            ]
            if len(arrivals) + len(departures) > MOST_CALLS:
                raise wf.InputError(
                    f"the connections pass the limit of {MOST_CALLS:,} arrivals and departures."
                )
        if not any(expected for *_, expected in arrivals):
            raise wf.InputError(
                "no passenger changes between lines in the window. Check the stops and connections."
            )
        number_, cells, ready, self.expected = np.array(arrivals).T
        self.connection, self._arrival_cells = number_.astype(int), cells.astype(int)
        self._ready = ready + _APART * self.connection
        numbers, cells, times = np.array([*departures, (len(connections), 0, 0.0)]).T
        self._departure_cells, self._scheduled = cells.astype(int), times + _APART * numbers
        self._feeder, self._receiver = np.array([(c.feeder, c.receiver) for c in connections])[
            self.connection
        ].T

    def sample(self, streams: wf.Streams) -> Day:
        settings, shape = self._settings, self._running.shape
        common = streams["conditions"].normal(size=self._hour.max() + 1)[self._hour, None]
        z = settings.correlation**0.5 * common + (1 - settings.correlation) ** 0.5 * streams["travel"].normal(
            size=shape
        )
        lost = self._running * np.expm1(self._sigma * z - self._sigma**2 / 2)
        if settings.hold_early:
            # Lindley's recursion: a bus uses its slack to recover, and never leaves early.
            drift = np.cumsum(lost - self._slack, axis=1)
            leaving = drift - np.minimum.accumulate(drift, axis=1)
            arriving = np.roll(leaving, 1, axis=1) + lost
            arriving[:, 0] = 0.0
        else:
            leaving = arriving = np.cumsum(lost, axis=1)
        passengers = self.expected
        if settings.random_passengers:
            drawn = np.asarray(streams["passengers"].generator.poisson(self.expected), dtype=float)
            passengers = drawn if drawn.any() else passengers
        left = self._scheduled + leaving.ravel()[self._departure_cells]
        return Day(self._ready + arriving.ravel()[self._arrival_cells], passengers, np.sort(left), left)

    def waits(self, offsets: Floats, day: Day) -> tuple[Floats, NDArray[np.bool_]]:
        """Return each arrival's wait, and whether it missed the departure that the timetable promised."""
        shift = offsets[self._feeder] - offsets[self._receiver]
        ready = day.ready + shift
        waits = day.departures[np.searchsorted(day.departures, ready - _GRACE)] - ready
        promised = np.searchsorted(self._scheduled, self._ready + shift - _GRACE)
        return np.clip(waits, 0.0, self._settings.max_wait), day.left[promised] < ready - _GRACE
