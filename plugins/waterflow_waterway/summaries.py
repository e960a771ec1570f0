"""Tables about a plan: its locks, its trips and one replication's events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

import waterflow as wf
from waterflow_waterway.accounts import Accounts
from waterflow_waterway.network import YEAR, Floats, Network
from waterflow_waterway.settings import WaterwaySettings
from waterflow_waterway.traffic import NOTHING, Plan, slot_legs


@dataclass(frozen=True)
class History:
    """Means over replications: a row for each period between the `years`, and a column for each lock."""

    years: Floats
    arrivals: Floats
    waited: Floats
    busy: Floats
    volume_to_capacity: Floats
    flows: Floats

    @classmethod
    def of(cls, replications: Iterable[Accounts], periods: int) -> "History":
        """Volume is the main-chamber work that arrives; capacity is that of all chambers, outages aside."""
        parts, flows = [], []
        for accounts in replications:
            edges = np.linspace(0, accounts.network.end, periods + 1)
            parts.append(accounts.by_lock(edges))
            flows.append(_by_flow(accounts))
        arrivals, waited, busy = np.mean(parts, axis=0)
        network, fine = accounts.network, (np.arange(periods * 20) + 0.5) * (edges[1] / 20)
        capacity = capacities(accounts.settings, accounts.plan, fine).reshape(periods, 20, -1).mean(axis=1)
        visits = network.rates @ (network.work > 0)
        work = arrivals * (network.rates @ network.work) / np.where(visits > 0, visits, 1)
        loads = work / np.where(capacity > 0, capacity * edges[1], np.nan)
        return cls(edges / YEAR, arrivals, waited, busy, loads, np.mean(flows, axis=0))


def capacities(settings: WaterwaySettings, plan: Plan, hours: Floats) -> Floats:
    """Return each lock's capacity, in chambers, at each of these times."""
    columns = [
        lock.chambers * lock.capacity * plan.buildings.get(index, NOTHING).factor(hours / YEAR)
        for index, lock in enumerate(settings.locks)
    ]
    return np.array(columns).reshape(len(columns), len(hours)).T


def overloads(settings: WaterwaySettings, network: Network, plan: Plan) -> list[str]:
    """Return a warning for each lock whose demand, before any response, passes its capacity."""
    changes = [
        time * YEAR for works in plan.buildings.values() for time in works[:2] if time * YEAR < network.end
    ]
    hours = np.sort([*np.linspace(0, network.end, 240, endpoint=False), *changes])
    flows = np.arange(len(network.flows))
    work = network.demand(flows[None, :], hours[:, None]) @ network.work
    warnings = []
    for lock, volume, capacity in zip(
        settings.locks, work.T, capacities(settings, plan, hours).T, strict=True
    ):
        if (over := volume > capacity).any():
            worst = (
                f"{(volume / capacity).max():.0%} of its capacity" if capacity[over].all() else "a closure"
            )
            span = f"years {hours[over][0] / YEAR:.2f} and {hours[over][-1] / YEAR:.2f}"
            warnings.append(
                f"Lock {lock.lock} is loaded past its capacity between {span} (at worst, {worst})."
            )
    return warnings


def tables(settings: WaterwaySettings, network: Network, plan: Plan, history: History) -> dict[str, wf.Rows]:
    def figures(index: int, periods: slice) -> dict[str, float | None]:
        arrivals, waited, busy = (
            each[periods, index].sum() for each in (history.arrivals, history.waited, history.busy)
        )
        hours, loads = (
            YEAR * np.diff(history.years)[periods].sum(),
            history.volume_to_capacity[periods, index],
        )
        return {
            "tows": arrivals,
            "delay_hours": waited,
            "mean_wait": waited / arrivals if arrivals else None,
            "mean_queue": waited / hours,
            "utilisation": busy / hours / settings.locks[index].chambers,
            "volume_to_capacity": None if np.isnan(loads).all() else float(np.nanmean(loads)),
        }

    locks = list(enumerate(network.tree.locks))
    return {
        "locks": [
            {"lock": name, "control": plan.controls[i], **figures(i, slice(None))} for i, name in locks
        ],
        "locks_over_time": [
            {"lock": name, "from_year": year, **figures(i, slice(period, period + 1))}
            for i, name in locks
            for period, year in enumerate(history.years[:-1].tolist())
        ],
        "trips": [
            {
                "origin": flow.origin,
                "destination": flow.destination,
                "trips": made,
                "trips_lost": lost,
                "travel_time": hours / finished if finished else None,
            }
            for flow, (made, lost, finished, hours) in zip(
                network.flows, history.flows.T.tolist(), strict=True
            )
        ],
    }


def savings(parts: Sequence[str], dollars: Sequence[Sequence[Sequence[float]]]) -> wf.Rows:
    """`dollars` has, for each replication, the parts of the cost when doing nothing and with the plan."""
    costs = np.array(dollars) / 1e6
    idle, own = np.concatenate([costs, costs.sum(axis=2, keepdims=True)], axis=2).transpose(1, 2, 0)
    return [
        {
            "part": name,
            "doing_nothing_millions": before.mean(),
            "plan_millions": after.mean(),
            **dict(zip(("saving_millions", "half_width_95"), wf.interval(before - after, 0.95), strict=True)),
        }
        for name, before, after in zip((*parts, "total"), idle, own, strict=True)
    ]


def trace(accounts: Accounts) -> wf.Rows:
    """Times are hours; those of the warm-up are below zero."""
    network, traffic, passages = accounts.network, accounts.traffic, accounts.passages
    directions = network.legs["direction"][slot_legs(network, traffic.flow, traffic.slot)]
    rows: wf.Rows = []

    def add(time: float, event: str, place: str, direction: str = "", chamber: str = "") -> None:
        if time < network.end:
            row = {"time": float(time), "tow": trip + 1, "barges": barges, "event": event, "place": place}
            rows.append({**row, "direction": direction, "chamber": chamber})

    for trip in np.flatnonzero(passages.made | (traffic.threshold < 1)).tolist():
        flow, barges = network.flows[traffic.flow[trip]], int(network.barges[traffic.size[trip]])
        add(traffic.departure[trip], "departs" if passages.made[trip] else "is lost", flow.origin)
        for slot in range(traffic.slot[trip], traffic.slot[trip + 1]):
            lock, direction = network.tree.locks[accounts.slot_lock[slot]], ("down", "up")[directions[slot]]
            chamber = ("main", "auxiliary")[passages.chamber[slot]]
            add(passages.arrived[slot], "reaches lock", lock, direction)
            add(passages.started[slot], "starts lockage", lock, direction, chamber)
            add(passages.ended[slot], "ends lockage", lock, direction, chamber)
        if passages.made[trip]:
            add(accounts.finish[trip], "arrives", flow.destination)
    return sorted(rows, key=lambda row: row["time"])


def _by_flow(accounts: Accounts) -> Floats:
    traffic = accounts.traffic
    made = accounts.passages.made & (traffic.departure >= 0)
    finished = made & (accounts.finish <= accounts.network.end)
    columns = made, accounts.lost, finished, np.where(finished, accounts.finish - traffic.departure, 0)
    return np.array([np.bincount(traffic.flow, column, len(accounts.network.flows)) for column in columns])
