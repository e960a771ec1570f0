"""A network given in tables: lines with headways, their stops, and connections."""

import math
from itertools import permutations
from typing import TYPE_CHECKING, Any

import waterflow as wf
from waterflow_transit.timetable import MOST_CALLS, Call, Connection, Line, Timetable

if TYPE_CHECKING:
    from waterflow_transit.problem import Transfers


class LineRow(wf.Settings):
    line: wf.Name = wf.setting(..., "A route in one direction.")
    headway: float = wf.setting(..., "Between trips, until headways changes it.", unit="min", ge=0.1, le=1440)
    offset: float = wf.setting(
        0.0, "The first trip leaves this long after `opens`: the start.", unit="min", ge=0
    )
    route: wf.Name = wf.setting("", "Nobody changes between lines of one route, unless connections says so.")
    fixed: bool = wf.setting(False, "Whether its offset must stay as it is.")


class StopRow(wf.Settings):
    line: wf.Name = wf.setting(..., "The line.")
    stop: wf.Name = wf.setting(..., "A stop of it.")
    minutes: float = wf.setting(..., "Scheduled time since the trip began.", unit="min", ge=0, le=1440)


class HeadwayRow(wf.Settings):
    line: wf.Name = wf.setting(..., "The line.")
    start: wf.Clock = wf.setting(..., "From when.")
    headway: float = wf.setting(..., "Its headway from then on.", unit="min", ge=0.1, le=1440)


class ConnectionRow(wf.Settings):
    from_line: wf.Name = wf.setting(..., "With a feed, a route's name or id, or NAME:DIRECTION.")
    to_line: wf.Name = wf.setting(..., "Likewise.")
    stop: wf.Name | None = wf.setting(
        None, "Where passengers get off. By default the first place that serves."
    )
    to_stop: wf.Name | None = wf.setting(None, "Where they get on, if elsewhere. Not for a feed.")
    walk: float | None = wf.setting(None, "If not the usual.", unit="min", ge=0, le=1440)
    passengers: float = wf.setting(10.0, "Who make this transfer in an hour.", ge=0, le=1e6)


def _grid() -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Two streets cross two avenues, with buses both ways: Hill and Fu's setting, with made-up times."""
    roads = {
        "1st": (("east", "west"), 12, {"1st & A": 6, "1st & B": 13}, 20),
        "2nd": (("east", "west"), 12, {"2nd & A": 5, "2nd & B": 14}, 21),
        "A": (("north", "south"), 12, {"1st & A": 7, "2nd & A": 12}, 18),
        "B": (("north", "south"), 24, {"1st & B": 4, "2nd & B": 11}, 19),
    }
    lines, stops = [], []
    for road, (ways, headway, crossings, length) in roads.items():
        for way in ways:
            lines.append({"line": f"{road} {way}", "headway": headway, "route": road})
            times = {
                stop: minutes if way == ways[0] else length - minutes for stop, minutes in crossings.items()
            }
            stops += [
                {"line": f"{road} {way}", "stop": stop, "minutes": minutes} for stop, minutes in times.items()
            ]
    return lines, stops


GRID_LINES, GRID_STOPS = _grid()


def planned_timetable(settings: "Transfers") -> Timetable:
    names = settings.lines.names("lines", "line", "line")
    stops = wf.Names("stop", (row.stop for row in settings.stops))
    patterns: list[dict[str, float]] = [{} for _ in names]
    for index, line in enumerate(settings.stops.places("stops", "line", names)):
        row = settings.stops[index]
        if (stop := stops[stops.find(row.stop)]) in patterns[line]:
            raise settings.stops.fault(
                "stops", index, f"{row.line} calls at {row.stop} twice. Name the two apart."
            )
        patterns[line][stop] = row.minutes
    patterns = [dict(sorted(pattern.items(), key=lambda call: call[1])) for pattern in patterns]
    changing = settings.headways.places("headways", "line", names)
    lines, room = [], MOST_CALLS
    for index, (given, pattern) in enumerate(zip(settings.lines, patterns, strict=True)):
        if not pattern or given.offset > given.headway:
            fault = "offset should be within the headway." if pattern else "stops lists none for it."
            raise settings.lines.fault("lines", index, fault)
        changes = sorted(
            (r.start / 60, r.headway)
            for r, at in zip(settings.headways, changing, strict=True)
            if at == index
        )
        low, high = (given.offset, given.offset) if given.fixed else (0.0, given.headway)
        lines.append(Line(names[index], given.headway, low, high, given.offset))
        departures = _departures(settings, given.headway, changes, max(pattern.values()))
        if (room := room - len(departures) * len(pattern)) < 0:
            raise wf.InputError(f"the timetable passes the limit of {MOST_CALLS:,} calls at stops.")
        for time in departures:
            calls = [Call(stop, time + minutes, time + minutes) for stop, minutes in pattern.items()]
            lines[-1].trips.append([Call("", time, time), *calls])
    if settings.connections:
        return Timetable(lines, _listed(settings, names, stops, patterns), [])
    routes = [row.route.casefold() or index for index, row in enumerate(settings.lines)]
    connections = [
        Connection(a, frozenset([stop]), b, frozenset([stop]), stop, settings.walk, settings.passengers)
        for a, b in permutations(range(len(lines)), 2)
        for stop in patterns[a]
        if stop in patterns[b] and routes[a] != routes[b]
    ]
    return Timetable(
        lines, connections, ["No transfer volumes were given, so all connections are weighted equally."]
    )


def _departures(
    settings: "Transfers", headway: float, changes: list[tuple[float, float]], length: float
) -> list[float]:
    """Trips run from well before the window to well after it, so that its edges favour no offset."""
    opens, closes = settings.opens / 60, settings.closes / 60
    times = [
        opens - headway * n for n in range(math.ceil((length + settings.max_wait) / headway) + 1, -1, -1)
    ]
    while times[-1] < closes + 2 * settings.max_wait + max([*(row.headway for row in settings.lines)]):
        times.append(
            times[-1] + next((h for start, h in reversed(changes) if start <= times[-1] + 1e-9), headway)
        )
    return times


def _listed(
    settings: "Transfers", names: wf.Names, stops: wf.Names, patterns: list[dict[str, float]]
) -> list[Connection]:
    connections = []
    for index, row in enumerate(settings.connections):
        try:
            a, b = names.find(row.from_line), names.find(row.to_line)
            shared = [stop for stop in patterns[a] if stop in patterns[b]]
            if row.stop is None and not shared:
                raise wf.InputError(
                    f"{row.from_line} and {row.to_line} share no stop. Give stop and to_stop."
                )
            off = stops[stops.find(row.stop or shared[0])]
            on = stops[stops.find(row.to_stop or off)]
            for line, stop in ((a, off), (b, on)):
                if stop not in patterns[line]:
                    raise wf.InputError(f"{names[line]} does not call at {stop}.")
        except wf.InputError as error:
            raise settings.connections.fault("connections", index, str(error)) from None
        walk = settings.walk if row.walk is None else row.walk
        connections.append(Connection(a, frozenset([off]), b, frozenset([on]), off, walk, row.passengers))
    return connections
