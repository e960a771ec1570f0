"""A GTFS feed: its tables, the trips of one day, and a copy with some trips shifted.

The maintained GTFS libraries bring a GIS stack, and rewrite the files that they do not change.
"""

import csv
import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

import waterflow as wf
from waterflow_transit.timetable import MOST_CALLS, Call

MOST_UNPACKED_BYTES = 2**30
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


class Row(dict[str, str]):
    """An optional column that is absent reads as blank."""

    where = ""

    def __missing__(self, column: str) -> str:
        return ""

    def number(self, column: str) -> float:
        try:
            if np.isfinite(value := float(self[column])):
                return value
        except ValueError:
            pass
        raise wf.InputError(f"{self.where}: {column} should be a number, not {self[column]!r}.")

    def seconds(self, column: str) -> int:
        if not (found := _TIME.fullmatch(self[column])):
            raise wf.InputError(
                f"{self.where}: {column} should be a time such as 25:10:00, not {self[column]!r}."
            )
        return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


class Trip(NamedTuple):
    """`runs` has its calls, once for each departure: several if frequencies.txt lists it."""

    id: str
    route: str
    direction: str
    service: str
    runs: list[list[Call]]


class Feed:
    def __init__(self, file: wf.DataFile) -> None:
        self._name = file.name
        try:
            archive = zipfile.ZipFile(io.BytesIO(file.content))
            members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
            if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
                raise wf.InputError(
                    f"{file.name} unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 20} MB."
                )
            self._files = {PurePosixPath(member.filename).name: archive.read(member) for member in members}
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise wf.InputError(f"{file.name} is not a GTFS feed's zip file: {error}.") from None

    def rows(self, name: str, *required: str, optional: bool = False) -> Iterator[Row]:
        if name not in self._files and not optional:
            raise wf.InputError(f"{self._name} has no {name}.")
        lines = csv.reader(io.StringIO(wf.decode(self._files.get(name, b""), name)), skipinitialspace=True)
        try:
            header = [column.strip().lower() for column in next(lines, [])]
            for column in [
                column for column in required if column not in header and (header or not optional)
            ]:
                raise wf.InputError(f"{self._name}: {name} has no column {column}.")
            for cells in filter(any, lines):
                row = Row(zip(header, map(str.strip, cells), strict=False))
                row.where = f"{self._name}: {name}, row {lines.line_num}"
                yield row
        except csv.Error as error:
            raise wf.InputError(f"{self._name}: {name}, row {lines.line_num}: {error}.") from None

    def services_on(self, date: dt.date) -> set[str]:
        day, weekday = f"{date:%Y%m%d}", _WEEKDAYS[date.weekday()]
        calendar = self.rows("calendar.txt", "service_id", weekday, "start_date", "end_date", optional=True)
        running = {
            r["service_id"] for r in calendar if r[weekday] == "1" and r["start_date"] <= day <= r["end_date"]
        }
        for row in self.rows("calendar_dates.txt", "service_id", "date", "exception_type", optional=True):
            if row["date"] == day:
                (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
        return running

    def span(self) -> str:
        """Return the dates that the feed covers, for a message."""
        days = [r[c] for r in self.rows("calendar.txt", optional=True) for c in ("start_date", "end_date")]
        days += [row["date"] for row in self.rows("calendar_dates.txt", optional=True)]
        return (
            " to ".join(f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in (min(days), max(days)))
            if days
            else "no dates"
        )

    def trips(self, services: set[str], stops: Mapping[str, Row]) -> list[Trip]:
        listed = self.rows("trips.txt", "trip_id", "route_id", "service_id")
        wanted = {row["trip_id"]: row for row in listed if row["service_id"] in services}
        visits: dict[str, list[Row]] = {}
        for row in self.rows("stop_times.txt", "trip_id", "stop_id", "stop_sequence"):
            if row["trip_id"] in wanted:
                if row["stop_id"] not in stops:
                    raise wf.InputError(f"{row.where}: stops.txt has no stop {row['stop_id']!r}.")
                visits.setdefault(row["trip_id"], []).append(row)
        starts: dict[str, list[range]] = {}
        for row in self.rows(
            "frequencies.txt", "trip_id", "start_time", "end_time", "headway_secs", optional=True
        ):
            if row.number("headway_secs") < 1:
                raise wf.InputError(f"{row.where}: headway_secs should be 1 or more.")
            span = range(row.seconds("start_time"), row.seconds("end_time"), int(row.number("headway_secs")))
            starts.setdefault(row["trip_id"], []).append(span)
        if (
            sum(len(rows) * max(sum(map(len, starts.get(trip, []))), 1) for trip, rows in visits.items())
            > MOST_CALLS
        ):
            raise wf.InputError(f"{self._name} passes the limit of {MOST_CALLS:,} calls at stops on one day.")
        trips = []
        for trip, rows in visits.items():
            calls, own = _calls(rows), wanted[trip]
            shifts = (
                [start / 60 - calls[0].departure for span in starts[trip] for start in span]
                if trip in starts
                else [0]
            )
            runs = [shifted(calls, shift) for shift in shifts]
            trips.append(Trip(trip, own["route_id"], own["direction_id"], own["service_id"], runs))
        return trips

    def with_shifts(self, seconds: Mapping[str, int]) -> bytes:
        """Return the feed with these trips later or earlier. All other files are copied byte for byte."""
        files = dict(self._files)
        repeated = {row["trip_id"] for row in self.rows("frequencies.txt", optional=True)}
        for name, columns, moved in (
            ("stop_times.txt", ("arrival_time", "departure_time"), seconds.keys() - repeated),
            ("frequencies.txt", ("start_time", "end_time"), seconds.keys() & repeated),
        ):
            if moved:
                rows, text = list(self.rows(name)), io.StringIO()
                for row, column in ((r, c) for r in rows if r["trip_id"] in moved for c in columns if r[c]):
                    minutes, second = divmod(max(row.seconds(column) + seconds[row["trip_id"]], 0), 60)
                    row[column] = f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
                writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
                writer.writeheader()
                writer.writerows(rows)
                files[name] = text.getvalue().encode()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in files.items():
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        return packed.getvalue()


def shifted(calls: list[Call], minutes: float) -> list[Call]:
    return (
        [Call(c.stop, c.arrival + minutes, c.departure + minutes, *c[3:]) for c in calls]
        if minutes
        else calls
    )


def _calls(rows: list[Row]) -> list[Call]:
    """Blank times are interpolated: by distance along the shape if it is given, or else evenly."""
    rows.sort(key=lambda row: row.number("stop_sequence"))
    columns = ("arrival_time", "departure_time")
    timed = [i for i, row in enumerate(rows) if any(row[column] for column in columns)]
    if not timed or timed[0] != 0 or timed[-1] != len(rows) - 1:
        raise wf.InputError(
            f"{rows[0].where}: trip {rows[0]['trip_id']!r} needs times at its first and last stop."
        )
    arrivals, departures = (
        np.array([rows[i].seconds(own if rows[i][own] else other) / 60 for i in timed])
        for own, other in (columns, columns[::-1])
    )
    for place in np.flatnonzero(np.diff(np.column_stack([arrivals, departures]).ravel()) < 0):
        raise wf.InputError(
            f"{rows[timed[(place + 1) // 2]].where}: time runs backwards. After midnight write 24:10:00."
        )
    times = dict(zip(timed, zip(arrivals.tolist(), departures.tolist(), strict=True), strict=True))
    for before, after in pairwise(timed):
        between = rows[before : after + 1]
        measured = after > before + 1 and all(row["shape_dist_traveled"] for row in between)
        along = [row.number("shape_dist_traveled") for row in between] if measured else range(len(between))
        for step in range(1, after - before):
            share = min(max((along[step] - along[0]) / (along[-1] - along[0] or 1), 0), 1)
            times[before + step] = (times[before][1] + share * (times[after][0] - times[before][1]),) * 2
    return [
        Call(
            row["stop_id"],
            *times[i],
            i > 0 and row["drop_off_type"] != "1",
            i < len(rows) - 1 and row["pickup_type"] != "1",
        )
        for i, row in enumerate(rows)
    ]
