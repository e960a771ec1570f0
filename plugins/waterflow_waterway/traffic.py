"""One replication's random inputs, a plan's effect on the locks, and what an engine gives back."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import waterflow as wf
from waterflow_waterway.network import YEAR, Floats, Ints, Network, Records
from waterflow_waterway.rows import Lock, Speed
from waterflow_waterway.settings import WaterwaySettings


class Traffic(NamedTuple):
    """The trips that might be made, in order. Each has a slot for every lock on its way, from `slot` on.

    A trip is made if its `threshold` is below its flow's response to congestion; one of 1 or more is beyond
    the base demand. `pace` is in hours a mile. `noise` multiplies each slot's service time, if it is not
    empty. The outages of chamber c of lock l are rows `first_outage[2 l + c]` on; the last is infinite.
    """

    departure: Floats
    flow: Ints
    size: Ints
    pace_down: Floats
    pace_up: Floats
    threshold: Floats
    slot: Ints
    noise: Floats
    outages: Floats
    first_outage: Ints


class Passages(NamedTuple):
    """Whether each trip was `made`, and each slot's times: infinite for what has not begun by the horizon."""

    made: Records
    arrived: Floats
    started: Floats
    ended: Floats
    chamber: Records

    @classmethod
    def blank(cls, traffic: Traffic) -> "Passages":
        slots = int(traffic.slot[-1])
        arrived, started, ended = np.full((3, slots), np.inf)
        return cls(np.zeros(len(traffic.departure), bool), arrived, started, ended, np.zeros(slots, np.int8))


class Building(NamedTuple):
    """A lock has `residual` times its capacity from `start`, and `ratio` times from `open`. In years."""

    start: float
    open: float
    residual: float
    ratio: float

    def factor(self, years: Floats) -> Floats:
        return np.where(years < self.start, 1.0, np.where(years < self.open, self.residual, self.ratio))


NOTHING = Building(math.inf, math.inf, 1.0, 1.0)


class Plan(NamedTuple):
    """What is built and how each lock is controlled, by the lock's place, and the capital in dollars."""

    buildings: Mapping[int, Building]
    controls: Sequence[str]
    capital: float


def sample_traffic(settings: WaterwaySettings, network: Network, streams: wf.Streams) -> Traffic:
    """Draw one Poisson stream at the peak rate, share it among flows, and thin it to growth and season."""
    total = float(network.peaks.sum())
    times = _poisson_times(streams["departures"], total, network.begin, network.end)
    kinds = np.cumsum(network.peaks[:, None] * network.shares)
    kind = np.searchsorted(kinds[:-1], streams["trips"].random(len(times)) * kinds[-1], side="right")
    flow, size = np.divmod(kind, len(network.barges))
    threshold, z = streams["demand"].random(len(times)), streams["speeds"].normal(size=len(times))
    if (network.peaks != network.rates).any() or (network.months != 1).any():
        with np.errstate(divide="ignore", invalid="ignore"):
            threshold = threshold * network.peaks[flow] / network.demand(flow, times)
        kept = threshold < network.ceilings[flow]
        times, flow, size, threshold, z = times[kept], flow[kept], size[kept], threshold[kept], z[kept]
    slot = np.concatenate([[0], np.cumsum(network.routes["locks"][flow])])
    noise = _noise(settings.locks, network, flow, slot, streams)
    outages = [
        _outages(settings, network, lock, c, streams) for lock in range(len(settings.locks)) for c in (0, 1)
    ]
    first_outage = np.cumsum([0, *map(len, outages)])
    paces = _pace(settings.speed_down, z), _pace(settings.speed_up, z)
    return Traffic(
        times, flow, size, *paces, threshold, slot, noise, np.vstack([*outages, _NEVER]), first_outage
    )


def slot_legs(network: Network, flow: Ints, slot: Ints) -> Ints:
    """Return the leg that leads to each slot's lock."""
    legs: Ints = np.repeat(network.routes["leg"][flow] - slot[:-1], np.diff(slot)) + np.arange(slot[-1])
    return legs


_NEVER = np.full((1, 2), np.inf)


def _poisson_times(stream: wf.Stream, rate: float, begin: float, end: float) -> Floats:
    if not rate:
        return np.empty(0)
    expected = rate * (end - begin)
    count = int(expected + 5 * math.sqrt(expected)) + 5
    times: Floats = begin + np.cumsum(stream.exponential(1 / rate, count))
    while times[-1] < end:
        times = np.concatenate([times, times[-1] + np.cumsum(stream.exponential(1 / rate, count))])
    return times[: np.searchsorted(times, end)]


def _pace(speed: Speed, z: Floats) -> Floats:
    return 1 / np.clip(speed.mean + speed.sd * z, speed.low, speed.high)


def _noise(locks: Sequence[Lock], network: Network, flow: Ints, slot: Ints, streams: wf.Streams) -> Floats:
    kinds = sorted({lock.distribution for lock in locks})
    if set(kinds) <= {"fixed"}:
        return np.empty(0)
    at = network.legs["lock"][slot_legs(network, flow, slot)]
    noise, variation = np.ones(len(at)), np.array([lock.variation for lock in locks])
    for kind in kinds:
        own = np.array([lock.distribution == kind for lock in locks])[at] if len(kinds) > 1 else slice(None)
        stream, where = streams[f"{kind} service"], at[own]
        if kind == "exponential":
            noise[own] = stream.exponential(1.0, len(where))
        elif kind == "lognormal":
            sigma = np.sqrt(np.log1p(variation**2))[where]
            noise[own] = stream.lognormal(-(sigma**2) / 2, sigma)
        elif kind == "gamma":
            noise[own] = stream.gamma(variation[where] ** -2, variation[where] ** 2)
    return noise


def _outages(
    settings: WaterwaySettings, network: Network, index: int, chamber: int, streams: wf.Streams
) -> Floats:
    """Return stalls and closures by their starts. They may overlap."""
    lock, parts = settings.locks[index], []
    if lock.stalls_per_year and chamber < lock.chambers:
        name = f"{lock.lock.casefold()} {chamber}"
        starts = _poisson_times(
            streams[f"stalls {name}"], lock.stalls_per_year / YEAR, network.begin, network.end
        )
        lengths = streams[f"stall lengths {name}"].exponential(lock.stall_hours, len(starts))
        parts.append(np.column_stack([starts, starts + lengths]))
    for closure, closed in zip(settings.closures, network.closed, strict=True):
        if closed == index and closure.chamber in ("both", ("main", "auxiliary")[chamber]):
            parts.append(np.array([[closure.start * YEAR, closure.start * YEAR + 24 * closure.days]]))
    if not parts:
        return _NEVER
    outages = np.vstack([*parts, _NEVER])
    return outages[np.argsort(outages[:, 0], kind="stable")]
