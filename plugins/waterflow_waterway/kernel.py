"""The waterway as one compiled event loop. It follows `model` rule for rule.

A lock with one chamber that serves in order of arrival needs no queue: a lockage is known on arrival.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import waterflow as wf
from waterflow_waterway import rows
from waterflow_waterway.network import RECENCY, YEAR, Floats, Ints, Network, Records
from waterflow_waterway.rules import BUILT_IN, WINDOW, Rule
from waterflow_waterway.traffic import NOTHING, Passages, Plan, Traffic

FCFS, SPF, FAIR_SPF, N_UP_M_DOWN = range(4)
_NO_BIAS = 10**6
_INTEGERS = "index chambers bias control max_passes n_up m_down direct head tail last_light last run"
_REALS = "capacity interference start open residual ratio average_wait"
_LOCK = np.dtype(
    [(name, "i8") for name in _INTEGERS.split()]
    + [(name, "f8") for name in _REALS.split()]
    + [("free_at", "f8", 2), ("alarm", "f8", 2), ("outage", "i8", 2), ("went", "i8", 2)]
)
_TOW = np.dtype([(name, "i4") for name in ("leg", "slot", "size", "behind", "passed", "direction")])
# An event is a tow's arrival at its next lock, or, below zero, the time for lock -1 - who to dispatch.
_EVENT = np.dtype([("time", "f8"), ("who", "i8")])

# No function here allocates, so numba's reference counting can be left out: it would double the time.
_compiled = wf.jit(_nrt=False, error_model="numpy")
_inlined = wf.jit(_nrt=False, error_model="numpy", inline="always")


def navigate(
    network: Network, locks: Sequence[rows.Lock], traffic: Traffic, plan: Plan, rules: Mapping[str, Rule]
) -> Passages:
    queued = network.barges[0] == 0 or network.routes["elasticity"].any()
    states = []
    for i, lock in enumerate(locks):
        works, control = plan.buildings.get(i, NOTHING), list(BUILT_IN).index(plan.controls[i])
        direct = lock.chambers == 1 and control == FCFS and not queued
        bias = _NO_BIAS if lock.bias is None else lock.bias
        integers = (
            i,
            lock.chambers,
            bias,
            control,
            lock.max_passes,
            lock.n_up,
            lock.m_down,
            direct,
            -1,
            -1,
            -1,
            -1,
            0,
        )
        reals = (
            lock.capacity,
            lock.interference,
            works.start * YEAR,
            works.open * YEAR,
            works.residual,
            works.ratio,
            0,
        )
        states.append((*integers, *reals, -np.inf, -np.inf, traffic.first_outage[2 * i : 2 * i + 2], -1))
    passages, trips = Passages.blank(traffic), len(traffic.departure)
    events = np.empty(trips + len(traffic.outages) + 6 * len(locks) + 2, _EVENT)
    river = network.routes, network.legs, network.barges, network.minutes, network.same_direction
    _run(np.array(states, _LOCK), np.empty(trips, _TOW), events, *river, traffic, passages, network.end)
    return passages


@_compiled
def _run(
    locks: Records,
    tows: Records,
    events: Records,
    routes: Records,
    legs: Records,
    barges: Ints,
    minutes: Floats,
    same: Floats,
    traffic: Traffic,
    passages: Passages,
    end: float,
) -> None:
    count = trip = 0
    while True:
        departure = traffic.departure[trip] if trip < len(tows) else np.inf
        if count == 0 or departure <= events[0].time:
            if trip == len(tows):
                return
            route = routes[traffic.flow[trip]]
            if traffic.threshold[trip] < _response(route, departure, locks, tows, legs, passages):
                passages.made[trip] = True
                tow = tows[trip]
                tow.leg, tow.slot, tow.size = route.leg, traffic.slot[trip], traffic.size[trip]
                count = _sail(trip, departure, tows, legs, traffic, events, count)
            trip += 1
            continue
        now, who = events[0].time, events[0].who
        if now >= end:
            return
        count = _pop(events, count)
        lock = locks[-1 - who] if who < 0 else locks[legs[tows[who].leg].lock]
        if who >= 0:
            tow = tows[who]
            tow.direction, passages.arrived[tow.slot] = legs[tow.leg].direction, now
            if lock.direct:
                start = _open_from(lock, 0, max(now, lock.free_at[0]), traffic.outages)
                if start < end:
                    ended = _serve(lock, 0, tow, start, minutes, same, traffic, passages)
                    count = _sail(who, ended, tows, legs, traffic, events, count)
                continue
            _enqueue(lock, who, tows, barges)
        for turn in range(lock.chambers):
            chamber = turn if lock.bias == _NO_BIAS else lock.chambers - 1 - turn
            if lock.head < 0:
                break
            ready = lock.free_at[chamber]
            if ready <= now:
                ready = _open_from(lock, chamber, now, traffic.outages)
                if ready <= now:
                    chosen = _take(lock, chamber, now, tows, barges, minutes, same, traffic.outages)
                    if chosen < 0:
                        continue
                    ready = _serve(lock, chamber, tows[chosen], now, minutes, same, traffic, passages)
                    count = _sail(chosen, ready, tows, legs, traffic, events, count)
                    lock.alarm[chamber] = -np.inf
            if lock.head >= 0 and lock.alarm[chamber] != ready:
                lock.alarm[chamber] = ready
                count = _push(events, count, ready, -1 - lock.index)


@_inlined
def _response(
    route: Any, now: float, locks: Records, tows: Records, legs: Records, passages: Passages
) -> float:
    if route.elasticity == 0:
        return 1.0
    waits = 0.0
    for leg in range(route.leg, route.leg + route.locks):
        lock = locks[legs[leg].lock]
        waits += max(
            lock.average_wait, now - passages.arrived[tows[lock.head].slot] if lock.head >= 0 else 0.0
        )
    return float(((route.free + waits) / route.expected) ** route.elasticity)


@_inlined
def _sail(
    who: int, now: float, tows: Records, legs: Records, traffic: Traffic, events: Records, count: int
) -> int:
    leg = legs[tows[who].leg]
    if leg.lock < 0:
        return count
    hours = leg.miles_down * traffic.pace_down[who] + leg.miles_up * traffic.pace_up[who]
    return _push(events, count, now + hours, who)


@_inlined
def _open_from(lock: Any, chamber: int, time: float, outages: Floats) -> float:
    row = lock.outage[chamber]
    while outages[row, 1] <= time:
        row += 1
    lock.outage[chamber] = row
    while True:
        if lock.residual == 0 and lock.start <= time < lock.open:
            time = lock.open
        if outages[row, 0] > time:
            return time
        time, row = max(time, outages[row, 1]), row + 1


@_inlined
def _minutes(lock: Any, chamber: int, tow: Any, minutes: Floats, same: Floats) -> float:
    mean = minutes[lock.index, chamber, tow.direction, tow.size]
    return float(
        max(mean + same[lock.index, chamber, tow.direction] * (lock.went[chamber] == tow.direction), 0.0)
    )


@_inlined
def _serve(
    lock: Any,
    chamber: int,
    tow: Any,
    now: float,
    minutes: Floats,
    same: Floats,
    traffic: Traffic,
    passages: Passages,
) -> float:
    length = _minutes(lock, chamber, tow, minutes, same) * (
        traffic.noise[tow.slot] if len(traffic.noise) else 1.0
    )
    if lock.free_at[1 - chamber] > now:
        length += lock.interference
    factor = 1.0 if now < lock.start else lock.residual if now < lock.open else lock.ratio
    ended: float = now + length / (60 * lock.capacity * factor)
    lock.run, lock.last = lock.run * (lock.last == tow.direction) + 1, tow.direction
    lock.average_wait += RECENCY * (now - passages.arrived[tow.slot] - lock.average_wait)
    lock.free_at[chamber], lock.went[chamber] = ended, tow.direction
    passages.started[tow.slot], passages.ended[tow.slot], passages.chamber[tow.slot] = now, ended, chamber
    tow.leg, tow.slot = tow.leg + 1, tow.slot + 1
    return ended


@_compiled
def _enqueue(lock: Any, who: int, tows: Records, barges: Ints) -> None:
    """The queue is a list linked through `behind`, with light boats at its head."""
    light = barges[tows[who].size] == 0
    ahead = lock.last_light if light else lock.tail
    tows[who].passed = 0
    if ahead < 0:
        tows[who].behind, lock.head = lock.head, who
    else:
        tows[who].behind, tows[ahead].behind = tows[ahead].behind, who
    if tows[who].behind < 0:
        lock.tail = who
    if light:
        lock.last_light = who


@_compiled
def _take(
    lock: Any,
    chamber: int,
    now: float,
    tows: Records,
    barges: Ints,
    minutes: Floats,
    same: Floats,
    outages: Floats,
) -> int:
    """Remove the tow that goes next from the queue and return it, or -1 if none may use this chamber."""
    largest = lock.bias if chamber == 1 and _open_from(lock, 0, now, outages) <= now else _NO_BIAS
    turning = lock.run >= (lock.n_up if lock.last == 1 else lock.m_down)
    who, chosen, least = lock.head, -1, np.inf
    for _ in range(WINDOW):
        tow = tows[who]
        if barges[tow.size] <= largest:
            if lock.control == FCFS or barges[tow.size] == 0:
                score = -1.0
            elif lock.control == N_UP_M_DOWN:
                score = -1.0 if lock.last < 0 or (tow.direction != lock.last) == turning else 0.0
            elif lock.control == FAIR_SPF and tow.passed >= lock.max_passes:
                score = -1.0
            else:
                score = _minutes(lock, chamber, tow, minutes, same) / barges[tow.size]
            if score < least:
                chosen, least = who, score
        who = tow.behind
        if least < 0 or who < 0:
            break
    if chosen < 0:
        return -1
    who, ahead = lock.head, -1
    while who != chosen:
        tows[who].passed += barges[tows[who].size] <= largest
        who, ahead = tows[who].behind, who
    if ahead < 0:
        lock.head = tows[chosen].behind
    else:
        tows[ahead].behind = tows[chosen].behind
    if lock.tail == chosen:
        lock.tail = ahead
    if lock.last_light == chosen:
        lock.last_light = -1
    return int(chosen)


@_inlined
def _push(events: Records, count: int, time: float, who: int) -> int:
    """`events` is a binary heap of `count` events."""
    place = count
    while place > 0 and events[(place - 1) >> 1].time > time:
        events[place] = events[(place - 1) >> 1]
        place = (place - 1) >> 1
    events[place].time, events[place].who = time, who
    return count + 1


@_inlined
def _pop(events: Records, count: int) -> int:
    """Sink the gap to a leaf with no comparison to mispredict, then let the last event rise from there."""
    count -= 1
    time, who = events[count].time, events[count].who
    events[count].time = np.inf
    place = 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += events[child + 1].time < events[child].time
        events[place] = events[child]
        place = child
    _push(events, place, time, who)
    return count
