"""The tables, checked and turned into the arrays that both engines use. Time is in hours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import waterflow as wf
from waterflow_waterway.rows import Flow
from waterflow_waterway.settings import WaterwaySettings
from waterflow_waterway.tree import DOWN, UP, Tree

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]

YEAR = 8760.0
MOST_LOCKAGES = 20_000_000
# The weight of the newest wait in a lock's recent wait.
RECENCY = 0.1
# Where a flow has an expected time, quicker trips can raise its demand by this factor at most.
DEMAND_CEILING = 1.5

LEG = np.dtype([("miles_down", "f8"), ("miles_up", "f8"), ("lock", "i8"), ("direction", "i8")])
ROUTE = np.dtype([("leg", "i8"), ("locks", "i8"), ("elasticity", "f8"), ("free", "f8"), ("expected", "f8")])


class Network:
    """`minutes[lock, chamber, direction, size]` is a mean service time, for the tow sizes in `barges`."""

    def __init__(self, settings: WaterwaySettings) -> None:
        self.tree = Tree(settings.reaches, settings.locks)
        self.begin, self.end = -settings.warmup * YEAR, settings.horizon * YEAR
        self.flows, table, name, numbers = _flows(settings, self.tree)
        self._sizes(settings, table, name, numbers)
        self._services(settings)
        self._seasons(settings, table, name, numbers)
        self.rates = np.array([settings.demand_scale * flow.tows_per_day / 24 for flow in self.flows])
        self.growth = np.log1p([settings.growth if f.growth is None else f.growth for f in self.flows]) / YEAR
        self._routes(settings)
        self.closed = settings.closures.places("closures", "lock", self.tree.locks)
        settings.places.places("places", "name", self.tree.places)
        with np.errstate(over="ignore"):
            most_growth = np.exp(np.maximum(self.growth * self.begin, self.growth * self.end))
            self.peaks = self.rates * most_growth * self.months.max(axis=1) * self.ceilings
            stalls = sum(lock.chambers * lock.stalls_per_year for lock in settings.locks) / YEAR
            events = (self.peaks @ np.maximum(self.routes["locks"], 1) + stalls) * (self.end - self.begin)
        if not events <= MOST_LOCKAGES:
            raise wf.InputError(
                f"at its peak rate this traffic makes {events:.3g} lockages, past the limit of "
                f"{MOST_LOCKAGES:,} in a replication. Check the flows, growth and horizon."
            )

    def demand(self, flows: Ints, times: Floats) -> Floats:
        """Return the rates of these flows at these times, before any response to congestion."""
        months = (times * (12 / YEAR) // 1 % 12).astype(int)
        rates: Floats = self.rates[flows] * np.exp(self.growth[flows] * times) * self.months[flows, months]
        return rates

    def _sizes(self, settings: WaterwaySettings, table: wf.Table[Any], name: str, numbers: list[int]) -> None:
        self.barges = np.array(sorted({row.barges for row in settings.tow_sizes}), dtype=int)
        fleets = wf.Names("fleet", (row.fleet for row in settings.tow_sizes))
        shares = np.zeros((len(fleets), len(self.barges)))
        for row in settings.tow_sizes:
            shares[fleets.find(row.fleet), np.searchsorted(self.barges, row.barges)] += row.share
        self.shares = np.zeros((len(self.flows), len(self.barges)))
        for own, flow, number in zip(self.shares, self.flows, numbers, strict=True):
            if not fleets.has(flow.fleet or "") or not shares[fleets.find(flow.fleet or "")].any():
                which = f"the fleet {flow.fleet!r}" if flow.fleet else "flows that name no fleet"
                raise table.fault(name, number, f"tow_sizes has no share above zero for {which}.")
            own[:] = shares[fleets.find(flow.fleet or "")]
        self.shares /= self.shares.sum(axis=1, keepdims=True)

    def _seasons(
        self, settings: WaterwaySettings, table: wf.Table[Any], name: str, numbers: list[int]
    ) -> None:
        seasons = wf.Names("season", ["", *(row.season for row in settings.seasons)])
        factors = np.full((len(seasons), 12), np.nan)
        for index, row in enumerate(settings.seasons):
            if not np.isnan(factors[seasons.find(row.season), row.month - 1]):
                raise settings.seasons.fault("seasons", index, f"month {row.month} is listed twice.")
            factors[seasons.find(row.season), row.month - 1] = row.factor
        for flow, number in zip(self.flows, numbers, strict=True):
            if not seasons.has(flow.season or ""):
                raise table.fault(
                    name, number, f"unknown season {flow.season!r}. {wf.suggest(flow.season, seasons[1:])}"
                )
        self.months = np.nan_to_num(factors, nan=1.0)[
            [seasons.find(flow.season or "") for flow in self.flows]
        ]

    def _services(self, settings: WaterwaySettings) -> None:
        names = wf.Names("service", (row.service for row in settings.services))
        models = np.full((len(names), 2, 4), np.nan)
        for index, row in enumerate(settings.services):
            ways = {"both": [DOWN, UP], "down": [DOWN], "up": [UP]}[row.direction]
            if not np.isnan(models[names.find(row.service), ways]).all():
                raise settings.services.fault(
                    "services", index, f"{row.service!r} has this direction already."
                )
            models[names.find(row.service), ways] = row.base, row.per_barge, row.per_cut, row.same_direction
        self.minutes = np.zeros((len(settings.locks), 2, 2, len(self.barges)))
        self.same_direction = np.zeros((len(settings.locks), 2, 2))
        for index, lock in enumerate(settings.locks):
            chambers = (
                (lock.service, lock.barges_per_cut),
                (lock.aux_service or lock.service, lock.aux_barges_per_cut),
            )
            for chamber, (service, per_cut) in enumerate(chambers):
                if not names.has(service) or np.isnan(model := models[names.find(service)]).any():
                    hint = "" if names.has(service) else f" {wf.suggest(service, names)}"
                    raise settings.locks.fault(
                        "locks", index, f"services lacks {service!r} for both directions.{hint}"
                    )
                further = np.maximum(-(-self.barges // per_cut) - 1, 0)
                self.minutes[index, chamber] = model[:, :3] @ [np.ones(len(further)), self.barges, further]
                self.same_direction[index, chamber] = model[:, 3]

    def _routes(self, settings: WaterwaySettings) -> None:
        """`work[flow, lock]` is the hours of the main chamber that one trip takes, at a capacity of 1."""
        paths = [self.tree.route(flow.origin, flow.destination) for flow in self.flows]
        self.legs = np.array([leg for path in paths for leg in path], dtype=LEG)
        self.routes = np.zeros(len(paths), ROUTE)
        self.work = np.zeros((len(paths), len(settings.locks)))
        capacities, first = np.array([lock.capacity for lock in settings.locks]), 0
        for number, (flow, path) in enumerate(zip(self.flows, paths, strict=True)):
            for leg in path[:-1]:
                minutes = np.maximum(self.minutes[leg.lock, 0, leg.direction], 0)
                self.work[number, leg.lock] = minutes @ self.shares[number] / 60
            moving = sum(
                leg.miles_down / settings.speed_down.mean + leg.miles_up / settings.speed_up.mean
                for leg in path
            )
            free = max(moving + float((self.work[number] / capacities).sum()), 1e-9)
            elasticity = settings.elasticity if flow.elasticity is None else flow.elasticity
            self.routes[number] = first, len(path) - 1, elasticity, free, flow.expected_hours or free
            first += len(path)
        quickest = (self.routes["free"] / self.routes["expected"]) ** self.routes["elasticity"]
        self.ceilings = np.clip(quickest, 1.0, DEMAND_CEILING)


def _flows(settings: WaterwaySettings, tree: Tree) -> tuple[list[Flow], wf.Table[Any], str, list[int]]:
    """Return the flows, and the table and rows that they came from."""
    table: wf.Table[Any] = settings.od_matrix or settings.flows
    name = "od_matrix" if settings.od_matrix else "flows"
    if settings.od_matrix and "flows" in settings.model_fields_set and settings.flows:
        raise wf.InputError("give flows or od_matrix, not both.")
    flows, numbers, seen = [], [], set()
    for number, row in enumerate(table):
        for destination, rate in (
            row.model_extra.items() if settings.od_matrix else [(row.destination, row.tows_per_day)]
        ):
            try:
                ends = tree.ports.find(row.origin), tree.ports.find(destination)
            except wf.InputError as error:
                raise table.fault(name, number, str(error)) from None
            where = f"the flow from {row.origin!r} to {destination!r}"
            if not 0 <= rate < np.inf:
                raise table.fault(name, number, f"{where} should be 0 or more, not {rate:g}.")
            if rate and ends[0] == ends[1]:
                raise table.fault(name, number, f"{where} goes nowhere.")
            flow = (
                Flow(origin=row.origin, destination=destination, tows_per_day=rate)
                if settings.od_matrix
                else row
            )
            if (key := (ends, (flow.fleet or "").casefold(), (flow.season or "").casefold())) in seen:
                raise table.fault(name, number, f"{where} is listed twice.")
            seen.add(key)
            if rate:
                names = {"origin": tree.ports[ends[0]], "destination": tree.ports[ends[1]]}
                flows.append((ends, flow.model_copy(update=names)))
                numbers.append(number)
    if not flows:
        raise wf.InputError(f"{name}: there is no traffic.")
    # In the ports' order, so that the same traffic gives the same results however it was listed.
    order = sorted(range(len(flows)), key=lambda place: flows[place][0])
    return [flows[place][1] for place in order], table, name, [numbers[place] for place in order]
