"""Calibrating a line's dwell times, running times and demand."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

import waterflow as wf
from waterflow_rail import rows, summaries
from waterflow_rail.inputs import Floats, Values
from waterflow_rail.line import Line
from waterflow_rail.measurements import Measurements

Group = Literal["dwell", "running", "boardings", "alightings"]
Ratios = tuple[Annotated[float, Field(gt=0, le=1)], Annotated[float, Field(ge=1, le=1e3)]]

_STATION_COLUMNS = ("dwell_constant", "boarding_seconds", "alighting_seconds", "running_factor")
_MOST_DAYS_IN_TABLES = 200


class Bounds(wf.Settings):
    """The least and the most that each kind of value may be, as ratios to its prior."""

    dwell_constant: Ratios = wf.setting((0.5, 3.0), "Of C0.")
    per_passenger: Ratios = wf.setting((0.6, 1.5), "Of α and β.")
    running: Ratios = wf.setting((0.7, 2.5), "Of a segment's running time.")
    boardings: Ratios = wf.setting((0.5, 1.8), "Of arrival rates.")
    alightings: Ratios = wf.setting((0.5, 1.8), "Of alighting fractions.")


class RailCalibration(Line, wf.Calibration):
    """Rail calibration: fit a line's dwell, running and demand parameters to observed running times.

    The loss is equation 8 of Wang and Koutsopoulos (2011). A segment runs from arrival to arrival: the dwell
    at its first station, but for the line's first, and the run. The default is Boston's Red Line southbound,
    with real distances, demand, headways and running times, and assumed blocks, speeds and trains.
    """

    observations: wf.Table[rows.Observation] = wf.setting(
        wf.example_data("red-line/runtimes.csv"),
        "Means by period, or a log of trains, whose repeats count once.",
    )
    held_out_days: tuple[wf.Name, ...] = wf.setting(
        (), "Days of the log that check the fit and play no part in it."
    )
    calibrate: tuple[Group, ...] = wf.setting(
        ("dwell", "running", "boardings", "alightings"),
        "What may change: any of the default's four.",
        min_length=1,
    )
    bounds: Bounds = wf.setting(Bounds(), "How far.")
    parameter_weight: float = wf.setting(
        50.0, "Weight of each parameter's squared relative change.", ge=0, le=1e12
    )
    input_weight: float = wf.setting(
        50.0, "Weight of each demand figure's squared relative change.", ge=0, le=1e12
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_line()
        self.observed()
        return self

    def default_budget(self) -> int:
        return 5000

    def parameters(self) -> list[wf.Parameter]:
        return [parameter for parameter, _, _, _ in self._adjustable.values()]

    def observed(self) -> wf.Observations:
        return self._measurements.observations

    def measure(self, x: wf.Candidate, streams: wf.Streams) -> Floats:
        return self._measurements.of(self.operate(self.values(x), streams))

    def affects(self, parameter: wf.Parameter, cell: tuple[Hashable, ...]) -> bool:
        """Loads and bunching carry effects down the line; holding carries them back by about a station."""
        (_, _, station, period), (_, last, when) = (
            self._adjustable[parameter.name],
            self._measurements.spans[cell],
        )
        near = self.track.leads_to(self.track.previous[station], last) or not station
        return near and (period is None or period - 1 <= when <= period + 1)

    def values(self, x: wf.Candidate) -> Values:
        flat = self._flat_priors.copy()
        flat[self._places] = np.fromiter(x.values(), float, len(x))
        table, periods = flat.reshape(-1, len(self.stations)), len(self.periods)
        return Values(table[:4], table[4 : 4 + periods], table[4 + periods :])

    def tables(self, x: wf.Candidate, replications: Sequence[wf.Streams]) -> Mapping[str, wf.Rows]:
        values, some = self.values(x), replications[:_MOST_DAYS_IN_TABLES]
        days = (self.operate(values, streams.branch(half)) for streams in some for half in (0, 1))
        return {**super().tables(x, replications), **summaries.operations(self, days)}

    def trace(self, x: wf.Candidate, streams: wf.Streams) -> wf.Rows:
        day = streams.branch(0)
        return summaries.trace(self, day.shared(self.sample_day).route, self.operate(self.values(x), day))

    def files(self, x: wf.Candidate) -> dict[str, bytes]:
        """A config of its own, in which the calibrated values are the priors."""
        import tomli_w

        values, settings = self.values(x), self.model_dump(mode="json", exclude_none=True)
        for name, table in self:
            if isinstance(table, wf.Table):
                settings[name] = [
                    row.model_dump(mode="json", by_alias=True, exclude_none=True) for row in table
                ]
        for row, own in zip(settings["stations"], values.stations.T.tolist(), strict=True):
            row.update(zip(_STATION_COLUMNS, own, strict=True))
        settings["demand"] = [
            {
                "station": station,
                "period": period,
                "boardings_per_minute": rate,
                "alighting_fraction": fraction,
            }
            for period, rates, fractions in zip(
                self.periods, values.rates.tolist(), values.fractions.tolist(), strict=True
            )
            for station, rate, fraction in zip(self.track.stations, rates, fractions, strict=True)
        ]
        config = {"problem": [{"simulator": "rail-calibration", "label": "calibrated", **settings}]}
        return {"calibrated.toml": tomli_w.dumps(config).encode()}

    def plots(self, findings: wf.Findings) -> list[wf.Plot]:
        day = findings.replications[0].branch(0)
        days = {
            "Before": self.operate(self.values(findings.start), day),
            "After": self.operate(self.values(findings.plan), day),
        }
        draw = partial(summaries.draw_trains, self, day.shared(self.sample_day).route, days)
        return [
            *super().plots(findings),
            wf.Plot("Trains in time and space", draw, "One simulated day.", (9, 4.5)),
        ]

    @cached_property
    def _measurements(self) -> Measurements:
        return Measurements(self, self.observations, self.held_out_days)

    @cached_property
    def _flat_priors(self) -> Floats:
        return np.vstack(self.priors).ravel()

    @cached_property
    def _places(self) -> NDArray[np.int64]:
        return np.array(
            [row * len(self.stations) + station for _, row, station, _ in self._adjustable.values()]
        )

    @cached_property
    def _adjustable(self) -> dict[str, tuple[wf.Parameter, int, int, int | None]]:
        """Each parameter with its row of the stacked priors, station and period. A zero stays zero."""
        priors, found = np.vstack(self.priors), {}
        for row, (group, stem, period, details) in enumerate(self._kinds()):
            for station, name in enumerate(self.track.stations):
                if group in self.calibrate and priors[row, station] and (station or group == "boardings"):
                    label = f"{stem}[{name}]" if period is None else f"{stem}[{name} {self.periods[period]}]"
                    found[label] = (
                        wf.Parameter(label, float(priors[row, station]), **details),
                        row,
                        station,
                        period,
                    )
        return found

    def _kinds(self) -> Iterator[tuple[Group, str, int | None, dict[str, Any]]]:
        bounds = self.bounds
        yield "dwell", "dwell_constant", None, {"bounds": bounds.dwell_constant, "unit": "s"}
        yield "dwell", "boarding_seconds", None, {"bounds": bounds.per_passenger, "unit": "s"}
        yield "dwell", "alighting_seconds", None, {"bounds": bounds.per_passenger, "unit": "s"}
        yield "running", "running_factor", None, {"bounds": bounds.running}
        for period in range(len(self.periods)):
            yield (
                "boardings",
                "boardings",
                period,
                {"bounds": bounds.boardings, "kind": "input", "unit": "per min"},
            )
        for period in range(len(self.periods)):
            yield (
                "alightings",
                "alighting",
                period,
                {"bounds": bounds.alightings, "kind": "input", "ceiling": 1.0},
            )
