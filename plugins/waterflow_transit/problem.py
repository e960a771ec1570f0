"""The transfer problem's decision and outputs."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

import waterflow as wf
from waterflow_transit import planned
from waterflow_transit.published import Published
from waterflow_transit.settings import TransferSettings
from waterflow_transit.timetable import Line, Timetable
from waterflow_transit.transfers import Exchange, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 32


class Transfers(TransferSettings, wf.Simulator):
    """Bus transfers: shift each line's timetable so that changing passengers wait least.

    The problem is that of Hill and Fu (1994), section 4. The network is given in tables, by default a made-up
    grid like theirs, or by a GTFS feed and a date. A variable is a line's offset within its headway; for a
    feed it is the shift from the published times, up to half a headway either way.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.closes - self.opens <= 86_400 or self.closes > 2 * 86_400:
            raise ValueError("closes should be after opens, by a day at most. After midnight write 25:00.")
        unused = (
            ("lines", "stops", "headways") if self.gtfs else ("date", "fixed", "max_shift", "walk_metres")
        )
        for key in [key for key in unused if key in self.model_fields_set]:
            raise ValueError(f"{key} has no meaning {'beside' if self.gtfs else 'without'} gtfs. Remove it.")
        if self.gtfs and not self.date:
            raise ValueError("gtfs needs a date, such as date = 2026-03-31.")
        self._exchange  # noqa: B018 (building it checks the network)
        return self

    def space(self) -> wf.Space:
        return wf.Space(
            {line.name: self._variable(line) for line in self._timetable.lines if line.low < line.high}
        )

    def objectives(self) -> list[wf.Objective]:
        return [wf.minimize("wait", unit="min")]

    def default_budget(self) -> int:
        return max(3000, 500 * len(self._timetable.lines))

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, float]:
        day = streams.shared(self._exchange.sample)
        waits, missed = self._exchange.waits(self._offsets(x), day)
        total = day.passengers.sum()
        return {
            "wait": waits @ day.passengers / total,
            "missed": missed @ day.passengers / total,
            "passengers": total,
        }

    def warnings(self, x: wf.Candidate) -> list[str]:
        return self._timetable.warnings

    def detail_replications(self) -> int:
        return 1000

    def tables(self, x: wf.Candidate, replications: Sequence[wf.Streams]) -> dict[str, wf.Rows]:
        lines, offsets = self._timetable.lines, self._offsets(x).tolist()
        return {
            "offsets": [
                {"line": a.name, "headway": a.headway, "offset": b}
                for a, b in zip(lines, offsets, strict=True)
            ],
            "connections": self._by_connection(self.space().start, x, replications),
        }

    def files(self, x: wf.Candidate) -> dict[str, bytes]:
        if self._published is None:
            return {}
        moves = zip(self._published.trip_ids, self._offsets(x).tolist(), strict=True)
        seconds = {
            trip: round(60 * offset) for trips, offset in moves for trip in trips if round(60 * offset)
        }
        return {"gtfs.zip": self._published.feed.with_shifts(seconds)}

    def plots(self, findings: wf.Findings) -> list[wf.Plot]:
        rows = self._by_connection(findings.start, findings.plan, findings.replications)
        shown = sorted(rows, key=lambda row: -row["passengers"] * abs(row["wait"] - row["wait_before"]))[
            :_MOST_BARS
        ]
        caption = f"Left: the {len(shown)} connections whose waiting changes most. Right: all {len(rows)}."
        return [
            wf.Plot(
                "Waits by connection",
                partial(_draw, shown, rows),
                caption,
                (9, 1.6 + 0.17 * max(len(shown), 12)),
            )
        ]

    def _by_connection(
        self, start: wf.Candidate, x: wf.Candidate, replications: Sequence[wf.Streams]
    ) -> wf.Rows:
        exchange, lines, connections = self._exchange, self._timetable.lines, self._timetable.connections
        sums, offsets = np.zeros((4, len(connections))), [self._offsets(start), self._offsets(x)]
        for streams in replications:
            day = exchange.sample(streams.copy())
            (before, _), (after, missed) = (exchange.waits(each, day) for each in offsets)
            sums += [
                np.bincount(exchange.connection, exchange.expected * v, len(connections))
                for v in (1, before, after, missed)
            ]
        return [
            {
                "from": lines[c.feeder].name,
                "to": lines[c.receiver].name,
                "stop": c.place,
                "passengers": total / len(replications),
                **dict(
                    zip(("wait_before", "wait", "missed"), (each / total for each in others), strict=True)
                ),
            }
            for c, (total, *others) in zip(connections, sums.T.tolist(), strict=True)
            if total
        ]

    def _variable(self, line: Line) -> wf.Variable:
        if not self.step:
            return wf.Real(line.low, line.high, line.start, "min")
        low, high = math.ceil(line.low / self.step - 1e-9), math.floor(line.high / self.step + 1e-9)
        high -= not self.gtfs and math.isclose(high * self.step, line.headway)
        unit = "min" if self.step == 1 else f"steps of {self.step:g} min"
        return wf.Integer(low, high, min(round(line.start / self.step), high), unit)

    def _offsets(self, x: wf.Candidate) -> Floats:
        step = self.step or 1.0
        return np.array(
            [x[line.name] * step if line.name in x else line.start for line in self._timetable.lines]
        )

    @cached_property
    def _published(self) -> Published | None:
        return Published(self, self.gtfs, self.date) if self.gtfs and self.date else None

    @cached_property
    def _timetable(self) -> Timetable:
        timetable = self._published.timetable if self._published else planned.planned_timetable(self)
        if not any(line.low < line.high for line in timetable.lines):
            raise wf.InputError("there is no line that may move.")
        return timetable

    @cached_property
    def _exchange(self) -> Exchange:
        return Exchange(self._timetable, self)


def _draw(shown: wf.Rows, rows: wf.Rows, figure: "Figure") -> None:
    some, every = figure.subplots(1, 2, width_ratios=(3, 2))
    before, after = np.array([(row["wait_before"], row["wait"]) for row in shown]).T
    some.hlines(range(len(shown)), before, after, color="0.75", zorder=1)
    some.plot(before, range(len(shown)), "o", color="#D55E00", mfc="white", markersize=4, label="before")
    some.plot(after, range(len(shown)), "o", color="#0072B2", markersize=4, label="after")
    some.set_yticks(
        range(len(shown)), [f"{r['from']} → {r['to']}, {r['stop']}"[:48] for r in shown], fontsize=7.5
    )
    some.set(xlabel="mean wait (min)", ylim=(len(shown) - 0.5, -0.5))
    every.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    every.plot(
        [r["wait_before"] for r in rows],
        [r["wait"] for r in rows],
        ".",
        color="0.2",
        alpha=0.6,
        rasterized=len(rows) > 2000,
    )
    every.set(xlabel="before (min)", ylabel="after (min)", box_aspect=1)
    figure.legend(loc="outside upper center", ncols=2)
