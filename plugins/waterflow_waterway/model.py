"""The waterway as SimPy processes: tows that travel, and locks that decide who goes next."""

import math
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import simpy

from waterflow_waterway import rows
from waterflow_waterway.network import RECENCY, YEAR, Network
from waterflow_waterway.rules import WINDOW, Direction, LockView, Rule, WaitingTow
from waterflow_waterway.traffic import NOTHING, Passages, Plan, Traffic

Process = Generator[simpy.Event, Any, None]
MAIN, AUXILIARY = 0, 1
DIRECTIONS: tuple[Direction, Direction] = ("down", "up")


@dataclass(eq=False, kw_only=True)
class Visit(WaitingTow):
    """A tow at a lock. `through` happens when its lockage ends."""

    size: int
    slot: int
    through: simpy.Event


@dataclass
class Chamber:
    outages: deque[list[float]]
    free_at: float = -math.inf
    last: Direction | None = None


class Lock:
    def __init__(self, river: "River", index: int, settings: rows.Lock, rule: Rule) -> None:
        self.env, self.river, self.index, self.settings, self.rule = river.env, river, index, settings, rule
        self.building = river.plan.buildings.get(index, NOTHING)
        bounds = river.traffic.first_outage[2 * index : 2 * index + 3]
        outages = [
            deque(river.traffic.outages[bounds[c] : bounds[c + 1]].tolist()) for c in (MAIN, AUXILIARY)
        ]
        self.chambers = [Chamber(each) for each in outages]
        self.order = [MAIN] if settings.chambers == 1 else [MAIN, AUXILIARY]
        if settings.bias is not None:
            self.order.reverse()
        self.queue: deque[Visit] = deque()
        self.light_boats = self.run = 0
        self.last: Direction | None = None
        self.average_wait = 0.0
        self.alarms: set[float] = set()

    @property
    def recent_wait(self) -> float:
        """What shippers see: the average of the last waits, or that of the head of the queue if longer."""
        return max(self.average_wait, self.env.now - self.queue[0].arrived if self.queue else 0.0)

    def arrive(self, visit: Visit) -> None:
        if visit.barges:
            self.queue.append(visit)
        else:
            self.queue.insert(self.light_boats, visit)
            self.light_boats += 1
        self.dispatch()

    def dispatch(self) -> None:
        for chamber in self.order:
            if not self.queue or self.chambers[chamber].free_at > self.env.now:
                continue
            if (reopening := self.open_from(chamber)) > self.env.now:
                self.dispatch_at(reopening)
            elif visit := self.choose(chamber):
                self.serve(visit, chamber)

    def dispatch_at(self, time: float) -> None:
        if time not in self.alarms:
            self.alarms.add(time)
            delay = time - self.env.now
            while self.env.now + delay < time:  # The sum may round down.
                delay += math.ulp(max(abs(time), delay))
            self.env.timeout(delay).callbacks.append(lambda _: self.dispatch())

    def open_from(self, chamber: int) -> float:
        """Return the first time from now at which the chamber is neither stalled nor closed."""
        time, outages, works = self.env.now, self.chambers[chamber].outages, self.building
        while outages[0][1] <= time:
            outages.popleft()
        for start, end in outages:
            if works.residual == 0 and works.start * YEAR <= time < works.open * YEAR:
                time = works.open * YEAR
            if start > time:
                break
            time = max(time, end)
        return time

    def choose(self, chamber: int) -> Visit | None:
        tows, bias = list(islice(self.queue, WINDOW)), self.settings.bias
        if chamber == AUXILIARY and bias is not None and self.open_from(MAIN) <= self.env.now:
            tows = [tow for tow in tows if tow.barges <= bias]
        if not tows or not tows[0].barges:
            return tows[0] if tows else None
        for tow in tows:
            tow.minutes = self.minutes(tow, chamber)
        chosen = self.rule(tows, LockView(self.settings, self.env.now, self.last, self.run))
        if chosen not in tows:
            raise ValueError(
                f"the rule at lock {self.settings.lock} should return one of the tows, not {chosen!r}"
            )
        place = tows.index(chosen)
        for tow in tows[:place]:
            tow.passed += 1
        return tows[place]

    def minutes(self, visit: Visit, chamber: int) -> float:
        where = self.index, chamber, DIRECTIONS.index(visit.direction)
        minutes = self.river.network.minutes[where][visit.size]
        if self.chambers[chamber].last == visit.direction:
            minutes += self.river.network.same_direction[where]
        return max(float(minutes), 0.0)

    def serve(self, visit: Visit, chamber: int) -> None:
        now, works, noise = self.env.now, self.building, self.river.traffic.noise
        minutes = self.minutes(visit, chamber) * (noise[visit.slot] if len(noise) else 1.0)
        if self.chambers[1 - chamber].free_at > now:
            minutes += self.settings.interference
        factor = (
            1.0 if now < works.start * YEAR else works.residual if now < works.open * YEAR else works.ratio
        )
        hours = minutes / (60 * self.settings.capacity * factor)
        self.queue.remove(visit)
        self.light_boats -= not visit.barges
        self.run, self.last = self.run + 1 if self.last == visit.direction else 1, visit.direction
        self.average_wait += RECENCY * (now - visit.arrived - self.average_wait)
        self.chambers[chamber].free_at, self.chambers[chamber].last = now + hours, visit.direction
        record = self.river.passages
        record.started[visit.slot], record.ended[visit.slot], record.chamber[visit.slot] = (
            now,
            now + hours,
            chamber,
        )
        self.env.process(self.lockage(visit, hours))

    def lockage(self, visit: Visit, hours: float) -> Process:
        yield self.env.timeout(hours)
        visit.through.succeed()
        self.dispatch()


class River:
    def __init__(
        self,
        network: Network,
        locks: Sequence[rows.Lock],
        traffic: Traffic,
        plan: Plan,
        rules: Mapping[str, Rule],
    ) -> None:
        self.env = simpy.Environment(network.begin)
        self.network, self.traffic, self.plan, self.passages = network, traffic, plan, Passages.blank(traffic)
        self.locks = [
            Lock(self, index, lock, rules[plan.controls[index]]) for index, lock in enumerate(locks)
        ]
        self.env.process(self.shippers())
        self.env.run(until=network.end)

    def shippers(self) -> Process:
        for trip, departure in enumerate(self.traffic.departure.tolist()):
            yield self.env.timeout(max(departure - self.env.now, 0))
            first, count, elasticity, free, expected = self.network.routes[self.traffic.flow[trip]].item()
            legs = self.network.legs[first : first + count].tolist()
            travel_time = free + sum(self.locks[lock].recent_wait for _, _, lock, _ in legs)
            if self.traffic.threshold[trip] < (travel_time / expected) ** elasticity:
                self.passages.made[trip] = True
                self.env.process(self.tow(trip, legs))

    def tow(self, trip: int, legs: Sequence[tuple[float, float, int, int]]) -> Process:
        env, traffic, size = self.env, self.traffic, self.traffic.size[trip]
        for slot, (miles_down, miles_up, lock, direction) in enumerate(legs, start=traffic.slot[trip]):
            yield env.timeout(miles_down * traffic.pace_down[trip] + miles_up * traffic.pace_up[trip])
            self.passages.arrived[slot] = env.now
            barges = int(self.network.barges[size])
            visit = Visit(barges, DIRECTIONS[direction], env.now, size=size, slot=slot, through=env.event())
            self.locks[lock].arrive(visit)
            yield visit.through


def navigate(
    network: Network, locks: Sequence[rows.Lock], traffic: Traffic, plan: Plan, rules: Mapping[str, Rule]
) -> Passages:
    return River(network, locks, traffic, plan, rules).passages
