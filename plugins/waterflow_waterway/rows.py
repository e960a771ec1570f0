"""The tables in which a planner describes a river system."""

from typing import Literal, Self

from pydantic import ConfigDict, model_validator

import waterflow as wf


class Reach(wf.Settings):
    """A stretch of river between two ports, junctions or locks."""

    upstream: wf.Name = wf.setting(..., "The place at its upper end.")
    downstream: wf.Name = wf.setting(..., "The place at its lower end.")
    miles: float = wf.setting(..., "Its length.", unit="mi", ge=0, le=1e5)


class Place(wf.Settings):
    name: wf.Name = wf.setting(..., "A port, junction or lock.")
    lat: float = wf.setting(..., "Latitude, for the map.", ge=-90, le=90)
    lon: float = wf.setting(..., "Longitude, for the map.", ge=-180, le=180)


class Lock(wf.Settings):
    lock: wf.Name = wf.setting(..., "Its name in the reaches.")
    chambers: int = wf.setting(1, "A main chamber, or a main and an auxiliary one.", ge=1, le=2)
    capacity: float = wf.setting(1.0, "Service times are divided by this.", ge=0.001, le=1000)
    service: wf.Name = wf.setting("standard", "The main chamber's model in the services table.")
    aux_service: wf.Name | None = wf.setting(None, "The auxiliary chamber's, if it differs.")
    barges_per_cut: int = wf.setting(9, "The most barges that the main chamber takes at once.", ge=1, le=1000)
    aux_barges_per_cut: int = wf.setting(9, "The same for the auxiliary chamber.", ge=1, le=1000)
    bias: int | None = wf.setting(
        None,
        "Larger tows wait for the main chamber unless it is closed; others try the auxiliary first.",
        ge=0,
        le=1000,
    )
    interference: float = wf.setting(0.0, "Added while the other chamber is busy.", unit="min", ge=0, le=1e5)
    distribution: Literal["fixed", "exponential", "lognormal", "gamma"] = wf.setting(
        "fixed", "How a service time varies about its model's mean."
    )
    variation: float = wf.setting(
        0.3, "Its coefficient of variation, if lognormal or gamma.", ge=0.001, le=10
    )
    control: wf.Name = wf.setting("fcfs", "fcfs, spf, fair-spf, n-up-m-down, or a plugin's rule.")
    max_passes: int = wf.setting(5, "For fair-spf: how often a tow may be passed.", ge=0, le=10**6)
    n_up: int = wf.setting(3, "For n-up-m-down: upbound tows in a row.", ge=1, le=10**6)
    m_down: int = wf.setting(3, "For n-up-m-down: downbound tows in a row.", ge=1, le=10**6)
    stalls_per_year: float = wf.setting(0.0, "Random stalls of each chamber.", ge=0, le=10_000)
    stall_hours: float = wf.setting(4.0, "Their mean length, which is exponential.", unit="h", gt=0, le=1e5)


class Service(wf.Settings):
    """A mean service time: base + per_barge × barges + per_cut × further cuts, and never below zero."""

    service: wf.Name = wf.setting("standard", "The model's name.")
    direction: Literal["both", "up", "down"] = wf.setting("both", "The tows that this row is for.")
    base: float = wf.setting(..., "The constant.", unit="min", ge=-1e5, le=1e5)
    per_barge: float = wf.setting(0.0, "For each barge.", unit="min", ge=-1e5, le=1e5)
    per_cut: float = wf.setting(0.0, "For each cut after the first.", unit="min", ge=0, le=1e5)
    same_direction: float = wf.setting(
        0.0,
        "Added if the chamber's last tow went the same way; may be negative.",
        unit="min",
        ge=-1e5,
        le=1e5,
    )


class Flow(wf.Settings):
    origin: wf.Name = wf.setting(..., "A port.")
    destination: wf.Name = wf.setting(..., "Another port.")
    tows_per_day: float = wf.setting(..., "The Poisson rate at time zero.", ge=0)
    growth: float | None = wf.setting(None, "Per year, if not the network's.", gt=-1, le=10)
    elasticity: float | None = wf.setting(None, "To travel time, if not the network's.", ge=-20, le=0)
    expected_hours: float | None = wf.setting(
        None, "The travel time at which demand is as given. By default that with no queues.", unit="h", gt=0
    )
    fleet: wf.Name | None = wf.setting(None, "Its rows in tow_sizes. By default those with no fleet.")
    season: wf.Name | None = wf.setting(None, "Its rows in seasons. By default those with no season.")


class MatrixRow(wf.Settings):
    """An origin, then the tows a day to each destination under that port's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    origin: wf.Name = wf.setting(..., "A port. The other columns are destinations.")


class TowSize(wf.Settings):
    barges: int = wf.setting(..., "0 is a light boat, which goes ahead of tows.", ge=0, le=1000)
    share: float = wf.setting(..., "Its weight among its fleet's rows.", ge=0, le=1e12)
    fleet: wf.Name = wf.setting("", "A name for flows to use.")


class Season(wf.Settings):
    month: int = wf.setting(..., "1 to 12. Time zero is the start of month 1.", ge=1, le=12)
    factor: float = wf.setting(..., "Multiplies demand; 1 for a month not listed.", ge=0, le=1000)
    season: wf.Name = wf.setting("", "A name for flows to use.")


class Closure(wf.Settings):
    lock: wf.Name = wf.setting(..., "The lock.")
    start: float = wf.setting(..., "When it closes.", unit="years", ge=-1e4, le=1e4)
    days: float = wf.setting(..., "For how long.", gt=0, le=1e7)
    chamber: Literal["both", "main", "auxiliary"] = wf.setting("both", "What closes.")


class Speed(wf.Settings):
    """A tow's speed: normal, and kept between `low` and `high`."""

    mean: float = wf.setting(6.0, "The mean.", unit="mph", gt=0)
    sd: float = wf.setting(1.2, "The standard deviation.", unit="mph", ge=0)
    low: float = wf.setting(2.0, "The slowest.", unit="mph", gt=0)
    high: float = wf.setting(12.0, "The fastest.", unit="mph", gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low <= self.mean <= self.high:
            raise ValueError(
                f"the mean, {self.mean:g}, should be from low ({self.low:g}) to high ({self.high:g})."
            )
        return self


class Works(wf.Settings):
    """What building at a lock does to it."""

    lock: wf.Name = wf.setting(..., "Where.")
    duration: float = wf.setting(0.0, "Construction time.", unit="years", ge=0, le=1e4)
    residual: float = wf.setting(1.0, "The share of capacity left meanwhile: 0 closes the lock.", ge=0, le=1)


class Project(Works):
    project: wf.Name = wf.setting(..., "Its id. Projects at one lock exclude each other.")
    ratio: float = wf.setting(..., "Capacity after, over capacity before.", ge=0.001, le=1000)
    cost: float = wf.setting(..., "Paid at its start.", unit="$ million", ge=0, le=1e9)
    after: wf.Name = wf.setting("", "Projects that must be open before it starts, separated by +.")
    region: wf.Name = wf.setting("", "For region_caps.")


class Expansion(Works):
    ratio: float = wf.setting(1.5, "The capacity ratio: fixed, or where its search starts.", ge=1, le=1000)
    max_ratio: float = wf.setting(3.0, "Its upper bound.", ge=1, le=1000)
    time: float | None = wf.setting(
        None, "When work starts: fixed (0 by default), or where its search starts.", unit="years", ge=0
    )
    variable_cost: float = wf.setting(
        19.5, "For each unit of ratio added, once in service.", unit="$ million a year", ge=0, le=1e9
    )
    fixed_cost: float = wf.setting(
        0.0, "For the expansion, once in service.", unit="$ million a year", ge=0, le=1e9
    )
