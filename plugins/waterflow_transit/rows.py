"""The tables that describe lines, their stops and the connections between them."""

import waterflow as wf


class LineRow(wf.Settings):
    line: wf.Name = wf.setting(..., "A route in one direction.")
    headway: float = wf.setting(..., "Between trips, until headways changes it.", unit="min", ge=0.1, le=1440)
    offset: float = wf.setting(
        0.0, "The first trip leaves this long after `opens`: the start.", unit="min", ge=0
    )
    route: wf.Name = wf.setting("", "Nobody changes between lines of one route, unless connections says so.")
    fixed: bool = wf.setting(False, "Whether its offset must stay as it is.")


class StopRow(wf.Settings):
    line: wf.Name = wf.setting(..., "The line.")
    stop: wf.Name = wf.setting(..., "A stop of it.")
    minutes: float = wf.setting(..., "Scheduled time since the trip began.", unit="min", ge=0, le=1440)


class HeadwayRow(wf.Settings):
    line: wf.Name = wf.setting(..., "The line.")
    start: wf.Clock = wf.setting(..., "From when.")
    headway: float = wf.setting(..., "Its headway from then on.", unit="min", ge=0.1, le=1440)


class ConnectionRow(wf.Settings):
    from_line: wf.Name = wf.setting(..., "With a feed, a route's name or id, or NAME:DIRECTION.")
    to_line: wf.Name = wf.setting(..., "Likewise.")
    stop: wf.Name | None = wf.setting(
        None, "Where passengers get off. By default the first place that serves."
    )
    to_stop: wf.Name | None = wf.setting(None, "Where they get on, if elsewhere. Not for a feed.")
    walk: float | None = wf.setting(None, "If not the usual.", unit="min", ge=0, le=1440)
    passengers: float = wf.setting(10.0, "Who make this transfer in an hour.", ge=0, le=1e6)
