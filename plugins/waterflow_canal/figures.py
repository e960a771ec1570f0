"""The report's time-distance diagram."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from waterflow_canal.inputs import Barges, Passages

_WINDOW_MINUTES = 1800
_MOST_DRAWN = 150
_STYLES: dict[str, Any] = {"eastbound": ("#0072B2", "-"), "westbound": ("#D55E00", "--")}


def draw_movements(
    runs: Mapping[str, tuple[Barges, Passages]],
    west_canal: float,
    east_canal: float,
    horizon: float,
    figure: Figure,
) -> None:
    begin = max(min(horizon / 2, horizon - _WINDOW_MINUTES), 0)
    end = min(begin + _WINDOW_MINUTES, horizon)
    ends = -west_canal, east_canal
    panels = figure.subplots(len(runs), sharex=True, squeeze=False)[:, 0]
    for axes, (title, (barges, passages)) in zip(panels, runs.items(), strict=True):
        reached = passages.admitted + barges.approach
        times = np.array([barges.arrival, passages.admitted, reached, passages.released, passages.left]) / 60
        for number in np.flatnonzero((passages.left >= begin) & (passages.admitted <= end))[:_MOST_DRAWN]:
            eastbound = number < barges.eastbound
            origin, goal = ends if eastbound else ends[::-1]
            colour, dashes = _STYLES["eastbound" if eastbound else "westbound"]
            axes.plot(times[:, number], [origin, origin, 0, 0, goal], dashes, color=colour, linewidth=0.9)
        axes.set_yticks([ends[0], 0, ends[1]], ["west end", "lock", "east end"])
        axes.set(title=title, xlim=(begin / 60, end / 60))
    panels[-1].set_xlabel("time (h)")
    handles = [Line2D([], [], color=colour, linestyle=dashes) for colour, dashes in _STYLES.values()]
    figure.legend(handles, list(_STYLES), loc="outside right upper")
