"""A network from a GTFS feed, a date and a time window."""

import datetime as dt
import math
import statistics
from collections import Counter, defaultdict
from itertools import pairwise, permutations

import numpy as np

import waterflow as wf
from waterflow_transit.feed import Feed, Row, shifted
from waterflow_transit.settings import TransferSettings
from waterflow_transit.timetable import Connection, Line, Timetable

_WALK_METRES_A_MINUTE = 70.0
_EARTH_METRES = 6_371_000.0
_LONGEST_HEADWAY = 120.0


class Published:
    """`trip_ids` has, for each line, the trips that its offset moves: all those of the services in use."""

    def __init__(self, settings: TransferSettings, file: wf.DataFile, date: dt.date) -> None:
        self._settings, self.feed = settings, Feed(file)
        self._stops = {row["stop_id"]: row for row in self.feed.rows("stops.txt", "stop_id")}
        self._opens, self._closes = settings.opens / 60, settings.closes / 60
        self._lines: list[Line] = []
        self._routes: list[tuple[str, str]] = []
        self.trip_ids: list[set[str]] = []
        self._gather(date)
        if not self._lines:
            window = f"{wf.clock_text(settings.opens)} and {wf.clock_text(settings.closes)}"
            raise wf.InputError(
                f"{file.name} has no service on {date} between {window}. It covers {self.feed.span()}."
            )
        self._rules: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for row in self.feed.rows("transfers.txt", optional=True):
            if not (row["from_trip_id"] or row["to_trip_id"]):
                self._rules[row["from_stop_id"], row["to_stop_id"]].append(row)
        self._near = self._neighbours()
        self._served = [self._served_stops(line) for line in self._lines]
        warnings = [
            "Vehicle and crew schedules are not checked: shifting a line may break interlining or layovers."
        ]
        if settings.connections:
            connections = self._listed()
        else:
            pairs = [
                (a, b)
                for a, b in permutations(range(len(self._lines)), 2)
                if self._routes[a] != self._routes[b]
            ]
            connections = [found for a, b in pairs if (found := self._connect(a, b, None))]
            warnings.append("No transfer volumes were given, so all connections are weighted equally.")
        self.timetable = Timetable(self._lines, connections, warnings)

    def _gather(self, date: dt.date) -> None:
        """Trips of the day before may run past midnight, and the window may reach into the day after."""
        services = {days: self.feed.services_on(date + dt.timedelta(days)) for days in (-1, 0, 1)}
        trips = self.feed.trips(set().union(*services.values()), self._stops)
        names = {
            row["route_id"]: row["route_short_name"] or row["route_id"]
            for row in self.feed.rows("routes.txt", "route_id")
        }
        shared, margin = Counter(names.values()), _LONGEST_HEADWAY + self._settings.max_wait
        groups = defaultdict(list)
        for trip in trips:
            groups[trip.route, trip.direction].append(trip)
        for (route, direction), own in sorted(groups.items()):
            runs = [
                (trip.service, shifted(run, 1440 * days))
                for trip in own
                for days, running in services.items()
                for run in (trip.runs if trip.service in running else ())
                if self._opens - margin <= run[-1].arrival + 1440 * days
                and run[0].departure + 1440 * days <= self._closes + margin
            ]
            inside = sorted(
                r[0].departure
                for _, r in runs
                if r[-1].arrival >= self._opens and r[0].departure < self._closes
            )
            if not inside:
                continue
            used = {service for service, _ in runs} | services[0]
            moved = [trip for trip in own if trip.service in used and trip.runs]
            gaps = [b - a for a, b in pairwise(inside) if b > a]
            headway = min(statistics.median(gaps) if gaps else 60.0, _LONGEST_HEADWAY)
            earliest = min(run[0].arrival for trip in moved for run in trip.runs)
            reach = min(headway / 2, self._settings.max_shift or math.inf)
            short = names.get(route, route) if shared[names.get(route, route)] < 2 else route
            line = Line(
                f"{short}:{direction}" if direction else short,
                headway,
                -min(reach, max(earliest, 0)),
                reach,
                0.0,
            )
            line.trips += [run for _, run in sorted(runs, key=lambda each: each[1][0].departure)]
            self._lines.append(line)
            self._routes.append((route, names.get(route, route)))
            self.trip_ids.append({trip.id for trip in moved})
        for name in self._settings.fixed:
            for place in self._named(name):
                self._lines[place].low = self._lines[place].high = 0.0

    def _named(self, name: str) -> list[int]:
        aliases = [(line.name, *route) for line, route in zip(self._lines, self._routes, strict=True)]
        known = wf.Names("line with service in the window", (each for own in aliases for each in own))
        return [place for place, own in enumerate(aliases) if known.find(name) in map(known.find, own)]

    def _station(self, stop: str) -> str:
        return self._stops[stop]["parent_station"] or stop

    def _neighbours(self) -> dict[str, dict[str, float]]:
        """Return the metres between stops that share a station, are close, or are joined by transfers.txt."""
        from scipy.spatial import KDTree

        used = sorted({call.stop for line in self._lines for trip in line.trips for call in trip})
        placed = [stop for stop in used if self._stops[stop]["stop_lat"] and self._stops[stop]["stop_lon"]]
        lat, lon = np.radians(
            [[self._stops[stop].number(c) for stop in placed] for c in ("stop_lat", "stop_lon")]
        )
        points = _EARTH_METRES * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        where = dict(zip(placed, points.tolist(), strict=True))
        members = defaultdict(set)
        for stop in used:
            members[stop].add(stop)
            members[self._station(stop)].add(stop)
        pairs = {(a, b) for stop in used for a in [stop] for b in members[self._station(stop)]}
        pairs |= {(a, b) for first, second in self._rules for a in members[first] for b in members[second]}
        for i, j in (
            KDTree(points).query_pairs(self._settings.walk_metres) if self._settings.walk_metres else ()
        ):
            pairs |= {(placed[i], placed[j]), (placed[j], placed[i])}
        near: dict[str, dict[str, float]] = defaultdict(dict)
        for a, b in sorted(pairs):
            near[a][b] = math.dist(where[a], where[b]) if a in where and b in where else 0.0
        return near

    def _served_stops(self, line: Line) -> tuple[Counter[str], Counter[str]]:
        """Count the calls in the window that set down and that pick up, by stop in running order."""
        calls = [
            c for trip in line.trips for c in trip if self._opens <= c.arrival < self._closes + line.headway
        ]
        down = [c for c in calls if c.sets_down and c.arrival < self._closes]
        since = {c.stop: c.arrival - trip[0].departure for trip in line.trips for c in trip}
        ordered = Counter(c.stop for c in sorted(down, key=lambda call: since[call.stop]))
        return ordered, Counter(c.stop for c in calls if c.picks_up)

    def _walk(self, a: int, off: str, b: int, on: str) -> float | None:
        """Return the minutes needed, or None if transfers.txt forbids it. Its most specific row decides."""
        rules = [
            row
            for ends in dict.fromkeys(
                (x, y) for x in (off, self._station(off)) for y in (on, self._station(on))
            )
            for row in self._rules.get(ends, ())
            if row["from_route_id"] in ("", self._routes[a][0])
            and row["to_route_id"] in ("", self._routes[b][0])
        ]
        rule = max(
            rules, key=lambda row: bool(row["from_route_id"]) + bool(row["to_route_id"]), default=Row()
        )
        if rule["transfer_type"] == "3":
            return None
        if rule["transfer_type"] == "2" and rule["min_transfer_time"]:
            return rule.number("min_transfer_time") / 60
        return (
            0.0
            if rule["transfer_type"] == "1"
            else self._settings.walk + self._near[off][on] / _WALK_METRES_A_MINUTE
        )

    def _connect(self, a: int, b: int, only_at: set[str] | None) -> Connection | None:
        """Two lines connect once: at the first stop from which the most trips of both serve the transfer."""
        sets_down, picks_up = self._served[a][0], self._served[b][1]
        options = [
            (off, on, walk)
            for off in sets_down
            if only_at is None or off in only_at
            for on in sorted(self._near[off], key=self._near[off].__getitem__)
            if on in picks_up and (walk := self._walk(a, off, b, on)) is not None
        ]
        if not options:
            return None
        best = max(sets_down[off] * picks_up[on] for off, on, _ in options)
        off, on, walk = next(each for each in options if sets_down[each[0]] * picks_up[each[1]] >= 0.7 * best)
        offs, ons = (
            frozenset(s for s in served if self._station(s) == self._station(stop))
            for served, stop in ((sets_down, off), (picks_up, on))
        )
        return Connection(
            a, offs, b, ons, self._stops[off]["stop_name"] or off, walk, self._settings.passengers
        )

    def _listed(self) -> list[Connection]:
        """A row that names routes shares its passengers equally among their directions that meet."""
        table, connections = self._settings.connections, []
        aliases = {s: (s, row["stop_name"] or s, self._station(s)) for s, row in self._stops.items()}
        known = wf.Names("stop", (each for own in aliases.values() for each in own))
        for index, row in enumerate(table):
            try:
                if row.to_stop:
                    raise wf.InputError("to_stop is not for a feed, whose transfers.txt joins stops.")
                at = (
                    {s for s, own in aliases.items() if known.find(row.stop) in map(known.find, own)}
                    if row.stop
                    else None
                )
                pairs = [
                    (a, b) for a in self._named(row.from_line) for b in self._named(row.to_line) if a != b
                ]
                found = [each for a, b in pairs if (each := self._connect(a, b, at))]
                if not found:
                    raise wf.InputError(
                        f"{row.from_line} and {row.to_line} do not meet{' there' * bool(at)} in the window."
                    )
            except wf.InputError as error:
                raise table.fault("connections", index, str(error)) from None
            share = row.passengers / len(found)
            connections += [
                c._replace(per_hour=share, walk=c.walk if row.walk is None else row.walk) for c in found
            ]
        return connections
