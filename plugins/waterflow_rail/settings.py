"""What a user says about a rail line."""

import waterflow as wf
from waterflow_rail import rows


class LineSettings(wf.Settings):
    """One direction of a trunk, which may fork into a branch for each route."""

    stations: wf.Table[rows.Station] = wf.setting(
        wf.example_data("red-line/stations.csv"), "In running order."
    )
    blocks: wf.Table[rows.Block] = wf.setting(
        [], "By default a platform block, and others of block_metres or less."
    )
    demand: wf.Table[rows.Demand] = wf.setting(
        [], "By station and period, where it differs from the station's."
    )
    headways: wf.Table[rows.Headway] = wf.setting(
        wf.example_data("red-line/headways.csv"), "The distribution of dispatch headways."
    )
    timetable: wf.Table[rows.Departure] = wf.setting([], "Dispatch times, in place of headways.")
    routes: tuple[wf.Name, ...] = wf.setting(
        ("Ashmont", "Braintree"), "Trains take these in turn.", min_length=1
    )
    branch_share: float = wf.setting(
        0.25, "Trunk passengers who wait for one route, each equally.", ge=0, le=1
    )
    opens: wf.Clock = wf.setting("16:00", "Start of the first period.")
    closes: wf.Clock = wf.setting("18:00", "End of the last period.")
    period_minutes: float = wf.setting(30.0, "Length of a period.", unit="min", ge=1)
    warmup: float = wf.setting(
        45.0, "Dispatching by headways begins this much earlier.", unit="min", ge=0, le=1e4
    )
    speed_limit: float = wf.setting(50.0, "Where no other is given.", unit="km/h", ge=1, le=1e3)
    acceleration: float = wf.setting(1.0, "Of a train.", unit="m/s²", ge=0.01, le=100)
    braking: float = wf.setting(1.0, "Of a train.", unit="m/s²", ge=0.01, le=100)
    train_metres: float = wf.setting(128.0, "A train's length.", unit="m", ge=1, le=1e4)
    block_metres: float = wf.setting(350.0, "The longest block, where blocks lists none.", unit="m", ge=10)
    doors: int = wf.setting(20, "On one side of a train.", ge=1, le=1000)
    seats: int = wf.setting(300, "In a train.", ge=0, le=100_000)
    capacity: int = wf.setting(1000, "Passengers in a full train; others are left behind.", ge=1, le=100_000)
    crowding: float = wf.setting(
        6.2e-4, "Puong's factor of standees³ × boardings, each per door.", unit="s", ge=0, le=1e3
    )
    crowding_limit: float = wf.setting(
        30.0, "The most that crowding adds to a dwell.", unit="s", ge=0, le=1e5
    )
    running_variation: float = wf.setting(0.08, "Coefficient of variation of a running time.", ge=0, le=10)
    dwell_variation: float = wf.setting(0.15, "Coefficient of variation of a dwell.", ge=0, le=10)
    incident_probability: float = wf.setting(0.005, "That a train is held at a stop.", ge=0, le=1)
    incident_seconds: float = wf.setting(
        90.0, "An incident's mean length, which is exponential.", unit="s", ge=0, le=1e5
    )
    engine: wf.Engine = wf.setting("compiled", "The numba kernel or the SimPy model; they agree.")
