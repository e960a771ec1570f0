"""The line compiled. No train can overtake, so each is run from end to end behind the one before."""

import math
from typing import Any

import numpy as np

import waterflow as wf
from waterflow_rail.inputs import (
    ALIGHTING,
    BOARDING,
    CONSTANT,
    RUNNING,
    Constants,
    Day,
    Floats,
    Ints,
    Movements,
    Values,
)
from waterflow_rail.track import Track


def operate(track: Track, shares: Floats, constants: Constants, values: Values, day: Day) -> Movements:
    record = Movements.blank(len(day.dispatch), len(track.sections), len(shares))
    # Plain tuples cost numba far less to recognise than named ones.
    _operate(
        track.paths,
        track.times,
        track.ends,
        shares,
        tuple(constants),
        tuple(values),
        tuple(day),
        tuple(record),
    )
    return record


@wf.jit
def _operate(
    paths: Ints,
    times: Floats,
    ends: Ints,
    shares: Floats,
    constants: tuple[float, ...],
    values: tuple[Floats, ...],
    day: tuple[Any, ...],
    record: tuple[Floats, ...],
) -> None:
    start, length, lead, doors, seats, capacity, crowding, crowding_limit, trunk = constants
    stations, rates, fractions = values
    dispatch, routes, running, dwelling, crowds, incidents = day
    entered, passed, cleared, reached, passengers = record
    free_at, last_train = np.full(len(times), -np.inf), np.full(len(shares), np.nan)
    for_any, for_route = np.zeros(len(shares)), np.zeros((len(shares), len(paths)))
    for train in range(len(dispatch)):
        route, held, local, bound = int(routes[train]), -1, 0.0, 0.0
        now = max(dispatch[train], free_at[paths[route, 0]])
        for step in range(-1, paths.shape[1]):
            station = 0
            if step >= 0:
                block = paths[route, step]
                if block < 0:
                    break
                station, entry = ends[block, 0], max(now, free_at[block])
                pace, restart = (
                    stations[RUNNING, station] * running[train, station],
                    min(entry - now, times[block, 2]),
                )
                entered[train, block] = entry
                if held >= 0:
                    passed[train, held] = entry
                    cleared[train, held] = free_at[held] = entry + (restart + pace * times[block, 1])
                now, held = entry + (restart + pace * times[block, 0]), block
                if not ends[block, 1]:
                    continue
            if station >= trunk:
                local, bound = local + bound, 0.0
            period = min(max(int((now - start) // length), 0), len(rates) - 1)
            alighted = min(fractions[period, station] * (local + bound), local)
            through = local - alighted + bound
            since = now - lead if math.isnan(last_train[station]) else last_train[station]
            expected = _expected(rates, station, since - start, now - start, length)
            arrived = max(expected + math.sqrt(expected) * crowds[train, station], 0.0)
            last_train[station] = reached[train, station] = now
            for_any[station] += arrived * (1 - shares[station])
            for other in range(len(paths)):
                for_route[station, other] += arrived * shares[station] / len(paths)
            willing = for_any[station] + for_route[station, route]
            share = min(max(capacity - through, 0.0) / willing, 1.0) if willing > 0 else 0.0
            local, bound = (
                local - alighted + share * for_any[station],
                bound + share * for_route[station, route],
            )
            for_any[station] *= 1 - share
            for_route[station, route] *= 1 - share
            boardings, standees = share * willing / doors, max(through - seats, 0.0) / doors
            dwell = stations[CONSTANT, station] + stations[BOARDING, station] * boardings
            dwell += stations[ALIGHTING, station] * alighted / doors
            dwell += min(crowding * standees**3 * boardings, crowding_limit)
            dwell = dwell * dwelling[train, station] + incidents[train, station] if station else 0.0
            for column, value in enumerate(
                (arrived, share * willing, alighted, local + bound, (1 - share) * willing, dwell)
            ):
                passengers[train, station, column] = value
            now += dwell
        passed[train, held] = cleared[train, held] = free_at[held] = now


@wf.jit(inline="always")
def _expected(rates: Floats, station: int, since: float, until: float, length: float) -> float:
    """The first period's rate holds before it, and the last one's after."""
    expected = 0.0
    for period in range(len(rates)):
        begin = max(since, period * length) if period else since
        end = min(until, (period + 1) * length) if period < len(rates) - 1 else until
        expected += rates[period, station] / 60 * max(end - begin, 0.0)
    return expected
