"""The canal's settings, decision and outputs."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

import waterflow as wf
from waterflow_canal.inputs import Arrivals, Barges, Lock, Passages, Times

MOST_BARGES = 2_000_000


class CanalLock(wf.Simulator):
    """Canal and lock: how many barges to let through one way before turning the traffic round.

    The defaults are task c of ARGESIM's Comparison 8. Transit times are over the barges that have left by
    the horizon. At one instant, arrivals come before departures, and eastbound arrivals before westbound.
    """

    horizon: float = wf.setting(14_400.0, "Length of a replication.", unit="min", gt=0)
    east_arrivals: Arrivals = wf.setting(Arrivals(mean=75, first=(0, 30)), "Eastbound barges.")
    west_arrivals: Arrivals = wf.setting(Arrivals(mean=75, first=(0, 20)), "Westbound barges.")
    west_canal: float = wf.setting(14.0, "Time through the west canal.", unit="min", gt=0, le=1e9)
    east_canal: float = wf.setting(18.0, "Time through the east canal.", unit="min", gt=0, le=1e9)
    lock_entry: float = wf.setting(5.0, "Time to move into the lock.", unit="min", ge=0, le=1e9)
    lock_level: float = wf.setting(12.0, "Time to raise or lower the water.", unit="min", ge=0, le=1e9)
    lock_exit: float = wf.setting(5.0, "Time to move out of the lock.", unit="min", ge=0, le=1e9)
    travel_variation: float = wf.setting(
        0.0,
        "Coefficient of variation of canal times, which are then lognormal. Barges may overtake.",
        ge=0,
        le=3,
    )
    max_limit: int = wf.setting(50, "Upper bound on eastmax and westmax.", ge=1, le=1000)
    objective: Literal["transit_time", "wait_p95", "max_wait", "both"] = wf.setting(
        "transit_time", "What to minimise. both is the transit time and the 95th-percentile wait."
    )
    wait_limit: float | None = wf.setting(None, "A constraint on the mean of max_wait.", unit="min", gt=0)
    engine: wf.Engine = wf.setting("compiled", "The numba kernel or the SimPy model; they agree.")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = self.east_arrivals.expected(self.horizon) + self.west_arrivals.expected(self.horizon)
        if count > MOST_BARGES:
            raise ValueError(
                f"horizon: {count:.3g} barges pass the limit of {MOST_BARGES:,} in a replication."
            )
        return self

    def space(self) -> wf.Space:
        limit = wf.Integer(1, self.max_limit, start=min(5, self.max_limit), unit="barges")
        return wf.Space(eastmax=limit, westmax=limit)

    def objectives(self) -> list[wf.Objective]:
        names = ["transit_time", "wait_p95"] if self.objective == "both" else [self.objective]
        return [wf.minimize(name, unit="min") for name in names]

    def constraints(self) -> list[wf.Constraint]:
        return [wf.at_most("max_wait", self.wait_limit)] if self.wait_limit else []

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, float]:
        """Waits are outside the canal; a barge still there at the horizon counts with its wait so far."""
        barges, passages = self._run(x, streams)
        gone, transit = passages.left <= self.horizon, passages.left - barges.arrival
        east, west = (transit[side][gone[side]] for side in np.s_[: barges.eastbound, barges.eastbound :])
        waits = np.sort(np.minimum(passages.admitted, self.horizon) - barges.arrival)
        return {
            "transit_time": _mean(transit[gone]),
            "east_transit_time": _mean(east),
            "west_transit_time": _mean(west),
            "east_barges": len(east),
            "west_barges": len(west),
            "wait_p95": waits[math.ceil(0.95 * len(waits)) - 1] if len(waits) else math.nan,
            "max_wait": waits[-1] if len(waits) else math.nan,
        }

    def trace(self, x: wf.Candidate, streams: wf.Streams) -> wf.Rows:
        barges, passages = self._run(x, streams)
        events = ("arrives", "enters canal", "enters lock", "leaves lock", "leaves canal")
        rows = [
            {
                "time": time,
                "direction": "east" if number < barges.eastbound else "west",
                "barge": 1 + (number if number < barges.eastbound else number - barges.eastbound),
                "event": event,
            }
            for event, times in zip(events, (barges.arrival, *passages), strict=True)
            for number, time in enumerate(times.tolist())
            if time <= self.horizon
        ]
        return sorted(rows, key=lambda row: row["time"])

    def plots(self, findings: wf.Findings) -> list[wf.Plot]:
        from waterflow_canal.figures import draw_movements

        runs = {}
        for name, x in (("start", findings.start), ("plan", findings.plan)):
            runs[f"The {name}: eastmax {x['eastmax']}, westmax {x['westmax']}"] = self._run(
                x, findings.replications[0]
            )
        draw = partial(draw_movements, runs, self.west_canal, self.east_canal, self.horizon)
        caption = "The same arrivals under both policies. A line along the edge is a barge waiting to enter."
        return [wf.Plot("Barges in time and space", draw, caption, (9, 4.6))]

    def _run(self, x: wf.Candidate, streams: wf.Streams) -> tuple[Barges, Passages]:
        barges = streams.shared(self._sample)
        lock = Lock(self.lock_entry, self.lock_level, self.lock_exit)
        return barges, self._navigate(barges, lock, (x["eastmax"], x["westmax"]))

    def _sample(self, streams: wf.Streams) -> Barges:
        east = self.east_arrivals.sample(streams["east arrivals"], self.horizon)
        west = self.west_arrivals.sample(streams["west arrivals"], self.horizon)
        canals = np.array([[self.west_canal, self.east_canal], [self.east_canal, self.west_canal]])
        times = canals.repeat([len(east), len(west)], axis=1)
        if self.travel_variation:
            sigma = math.sqrt(math.log1p(self.travel_variation**2))
            sides = (("east travel", len(east)), ("west travel", len(west)))
            times *= np.vstack([streams[s].lognormal(-(sigma**2) / 2, sigma, (n, 2)) for s, n in sides]).T
        return Barges(np.concatenate([east, west]), times[0], times[1], len(east))

    @cached_property
    def _navigate(self) -> Callable[[Barges, Lock, tuple[int, int]], Passages]:
        if self.engine == "simpy":
            from waterflow_canal.model import navigate
        else:
            from waterflow_canal.kernel import navigate
        return navigate


def _mean(values: Times) -> float:
    return float(values.sum()) / len(values) if len(values) else math.nan
