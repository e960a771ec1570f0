"""A rail line built from its settings, and one day of its operation."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

import waterflow as wf
from waterflow_rail.inputs import Constants, Day, Floats, Ints, Movements, Values
from waterflow_rail.settings import LineSettings
from waterflow_rail.track import Track

MOST_MOVEMENTS = 20_000_000
MOST_PERIODS = 300


class Line(LineSettings):
    """The track, periods and priors that the settings imply, each worked out once for all days."""

    @cached_property
    def track(self) -> Track:
        return Track(self)

    @cached_property
    def periods(self) -> list[str]:
        """The start of each period, as text."""
        count = (self.closes - self.opens) / (60 * self.period_minutes)
        if not (0.5 < count <= MOST_PERIODS and math.isclose(count, round(count))):
            raise wf.InputError(
                f"from opens to closes should be 1 to {MOST_PERIODS} whole periods, not {count:g}."
            )
        return [
            wf.clock_text(self.opens + 60 * self.period_minutes * period) for period in range(round(count))
        ]

    def period_of(self, seconds: Floats | float) -> Floats:
        return np.asarray(np.floor((seconds - self.opens) / (60 * self.period_minutes)))

    @cached_property
    def priors(self) -> Values:
        own = [
            (s.dwell_constant, s.boarding_seconds, s.alighting_seconds, s.running_factor)
            for s in self.stations
        ]
        rates = np.tile([s.boardings_per_minute for s in self.stations], (len(self.periods), 1))
        fractions = np.tile([s.alighting_fraction for s in self.stations], (len(self.periods), 1))
        seen = set()
        places = self.demand.places("demand", "station", self.track.stations)
        for index, (row, station) in enumerate(zip(self.demand, places, strict=True)):
            if (period := wf.clock_text(row.period)) not in self.periods:
                raise self.demand.fault(
                    "demand", index, f"no period starts at {period}. {wf.suggest('', self.periods)}"
                )
            if (cell := (self.periods.index(period), station)) in seen:
                raise self.demand.fault("demand", index, f"{row.station} at {period} is listed twice.")
            seen.add(cell)
            for array, value in ((rates, row.boardings_per_minute), (fractions, row.alighting_fraction)):
                array[cell] = array[cell] if value is None else value
        return Values(np.array(own).T.copy(), rates, fractions)

    def operate(self, values: Values, streams: wf.Streams) -> Movements:
        return self._operate(
            self.track, self._shares, self._constants, values, streams.shared(self.sample_day)
        )

    def sample_day(self, streams: wf.Streams) -> Day:
        dispatch, route = self._timetable if self.timetable else self._dispatch(streams["dispatch"])
        shape = len(dispatch), len(self.stations)
        normal = streams["operation"].normal(size=(*shape, 3)).transpose(2, 0, 1)
        factors = np.exp(self._sigmas * normal[:2] - self._sigmas**2 / 2)
        # One draw decides both whether there is an incident and how long it is.
        draws = 1 - streams["incidents"].random(shape)
        incidents = self.incident_seconds * np.log(np.maximum(self.incident_probability / draws, 1.0))
        running, dwelling, crowds = (np.ascontiguousarray(each) for each in (*factors, normal[2]))
        return Day(dispatch, route, running, dwelling, crowds, incidents)

    def check_line(self) -> None:
        trains = len(self._timetable[0]) if self.timetable else self._most_trains
        if trains * len(self.track.sections) > MOST_MOVEMENTS:
            raise wf.InputError(
                f"{trains:,} trains pass the limit of {MOST_MOVEMENTS:,} block movements in a day."
            )
        self.priors  # noqa: B018 (building them checks the demand)

    def _dispatch(self, stream: wf.Stream) -> tuple[Floats, Ints]:
        times = np.array([self.opens - 60 * self.warmup])
        while times[-1] < self.closes:
            times = np.append(
                times, times[-1] + np.cumsum(stream.empirical(self._quantiles[0], self._quantiles[1], 64))
            )
        times = times[: np.searchsorted(times, self.closes) + 1]
        return times, self._turns[np.arange(len(times)) % len(self._turns)]

    @cached_property
    def _quantiles(self) -> Floats:
        points = np.array(
            [(row.cumulative_probability, row.headway_seconds) for row in self.headways]
        ).reshape(-1, 2)
        for index in np.flatnonzero((np.diff(points, axis=0) < 0).any(axis=1)):
            raise self.headways.fault("headways", int(index) + 1, "both columns should rise.")
        if len(points) < 2 or points[0, 0] != 0 or points[-1, 0] != 1:
            raise wf.InputError("headways: cumulative_probability should run from 0 to 1.")
        return points.T.copy()

    @cached_property
    def _mean_headway(self) -> float:
        if self.timetable:
            return float(np.ptp(self._timetable[0])) / max(len(self.timetable) - 1, 1)
        return float(np.trapezoid(self._quantiles[1], self._quantiles[0]))

    @property
    def _most_trains(self) -> int:
        return math.ceil((self.closes - self.opens + 60 * self.warmup) / self._mean_headway)

    @cached_property
    def _turns(self) -> Ints:
        return np.array([self.track.routes.find(route) for route in self.routes])

    @cached_property
    def _timetable(self) -> tuple[Floats, Ints]:
        order, routes = sorted(range(len(self.timetable)), key=lambda index: self.timetable[index].time), []
        for turn, index in enumerate(order):
            try:
                routes.append(
                    self.track.routes.find(
                        self.timetable[index].route or self.routes[turn % len(self.routes)]
                    )
                )
            except wf.InputError as error:
                raise self.timetable.fault("timetable", index, str(error)) from None
        return np.array([self.timetable[index].time for index in order]), np.array(routes)

    @cached_property
    def _sigmas(self) -> Floats:
        variations = np.array([self.running_variation, self.dwell_variation])
        sigmas: Floats = np.sqrt(np.log1p(variations**2))[:, None, None]
        return sigmas

    @cached_property
    def _shares(self) -> Floats:
        shares = [self.branch_share if s.branch_share is None else s.branch_share for s in self.stations]
        forking = self.track.trunk if len(self.track.routes) > 1 else 0
        return np.where(np.arange(len(shares)) < forking, shares, 0.0)

    @cached_property
    def _constants(self) -> Constants:
        train = float(self.doors), float(self.seats), float(self.capacity), self.crowding, self.crowding_limit
        return Constants(self.opens, 60 * self.period_minutes, self._mean_headway, *train, self.track.trunk)

    @cached_property
    def _operate(self) -> Callable[[Track, Floats, Constants, Values, Day], Movements]:
        if self.engine == "simpy":
            from waterflow_rail.model import operate
        else:
            from waterflow_rail.kernel import operate
        return operate
