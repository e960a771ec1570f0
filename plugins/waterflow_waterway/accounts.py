"""What a replication's passages add up to, whichever engine made them."""

import math
from functools import cached_property

import numpy as np

from waterflow_waterway.network import YEAR, Floats, Ints, Network
from waterflow_waterway.settings import WaterwaySettings
from waterflow_waterway.traffic import Passages, Plan, Traffic, slot_legs


def discounted(hours: Floats | float, rate: float, end: float) -> Floats:
    """Return the discounted hours from time zero until `hours`, stopping at `end`. `rate` is per year."""
    within = np.clip(hours, 0.0, end)
    force = math.log1p(rate) / YEAR
    counted: Floats = -np.expm1(-force * within) / force if force else within
    return counted


class Accounts:
    """Only time from zero to the horizon counts, that of tows still waiting then included."""

    def __init__(
        self, settings: WaterwaySettings, network: Network, traffic: Traffic, plan: Plan, passages: Passages
    ) -> None:
        self.settings, self.network, self.traffic, self.plan, self.passages = (
            settings,
            network,
            traffic,
            plan,
            passages,
        )

    @cached_property
    def finish(self) -> Floats:
        """When each trip ends: infinite if its last lockage has not begun."""
        traffic, routes = self.traffic, self.network.routes
        last = self.network.legs[routes["leg"] + routes["locks"]]
        hours = (
            last["miles_down"][traffic.flow] * traffic.pace_down
            + last["miles_up"][traffic.flow] * traffic.pace_up
        )
        left = self.passages.ended[traffic.slot[1:] - 1] if traffic.slot[-1] else traffic.departure
        finish: Floats = np.where(np.diff(traffic.slot) > 0, left, traffic.departure) + hours
        return finish

    @cached_property
    def slot_lock(self) -> Ints:
        locks: Ints = self.network.legs["lock"][slot_legs(self.network, self.traffic.flow, self.traffic.slot)]
        return locks

    @cached_property
    def lost(self) -> Floats:
        """1 for each trip of the base demand that congestion drove away."""
        return (~self.passages.made & (self.traffic.threshold < 1) & (self.traffic.departure >= 0)).astype(
            float
        )

    def waits(self, until: float, rate: float = 0.0) -> Floats:
        """Return each slot's hours in the queue, from time zero until `until`."""
        return discounted(self.passages.started, rate, until) - discounted(self.passages.arrived, rate, until)

    def totals(self) -> dict[str, float]:
        """Return costs in discounted dollars, and counts."""
        settings, traffic, passages, end = self.settings, self.traffic, self.passages, self.network.end
        rate, barges = settings.discount_rate, self.network.barges[traffic.size]
        waits = self.waits(end)
        priced = self.waits(end, rate) if rate else waits
        waited = np.diff(np.concatenate([[0.0], np.cumsum(priced)])[traffic.slot])
        moving = (
            passages.made * (discounted(self.finish, rate, end) - discounted(traffic.departure, rate, end))
            - waited
        )
        counted = passages.made & (traffic.departure >= 0)
        done = counted & (self.finish <= end)
        arrivals = np.count_nonzero((passages.arrived >= 0) & (passages.arrived < end))
        lost = self.lost * (1 + rate) ** (-traffic.departure / YEAR) if rate else self.lost
        return {
            "delay_cost": settings.delay_per_tow * waited.sum()
            + settings.delay_per_barge * (waited * barges).sum(),
            "moving_cost": settings.moving_per_tow * moving.sum()
            + settings.moving_per_barge * (moving * barges).sum(),
            "lost_trip_cost": settings.lost_trip_cost * lost.sum(),
            "capital_cost": self.plan.capital,
            "delay_hours": waits.sum(),
            "mean_wait": waits.sum() / arrivals if arrivals else math.nan,
            "travel_time": (self.finish[done] - traffic.departure[done]).mean() if done.any() else math.nan,
            "trips": np.count_nonzero(counted),
            "trips_finished": np.count_nonzero(done),
            "trips_lost": self.lost.sum(),
            "lockages": np.count_nonzero((passages.started >= 0) & (passages.started < end)),
        }

    def by_lock(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Return arrivals, hours waited and hours of lockage, each by period and lock."""
        passages, count = self.passages, len(self.settings.locks)
        shape, arrived = (len(edges) + 1, count), passages.arrived

        def binned(times: Floats, weights: Floats | None = None) -> Floats:
            cells = np.searchsorted(edges, times, side="right") * count + self.slot_lock
            return np.bincount(cells, weights, shape[0] * count).reshape(shape)[:-1].astype(float)

        def since(times: Floats) -> Floats:
            """The sum, at each edge, of the hours since each of these times."""
            hours: Floats = edges[:, None] * binned(times).cumsum(axis=0) - binned(times, times).cumsum(
                axis=0
            )
            return hours

        begun = since(passages.started)
        return (
            binned(arrived)[1:],
            np.diff(since(arrived) - begun, axis=0),
            np.diff(begun - since(passages.ended), axis=0),
        )
