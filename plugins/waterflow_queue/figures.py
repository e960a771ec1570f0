"""The report's figure: each method's iterates over the exact cost."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

import waterflow as wf

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COLUMNS = 4
_MOST_POINTS = 200
_GRID = 120


def figure_inches(findings: wf.Findings) -> tuple[float, float]:
    rows, columns = _layout(findings)
    return max(2.2 * columns, 8.0), 0.8 + rows * (3.4 if columns <= 2 else 2.3)


def draw_iterates(
    exact: Callable[[wf.Candidate], float],
    space: wf.Space,
    best: wf.Candidate,
    findings: wf.Findings,
    figure: "Figure",
) -> None:
    """Draw one panel for each method."""
    theta1 = space["theta1"]
    assert isinstance(theta1, wf.Real)
    grid = np.meshgrid(np.linspace(theta1.low, theta1.high, _GRID), np.linspace(0, theta1.high, _GRID))
    excess = np.asarray(exact({"theta1": grid[0], "theta2": grid[1]})) - exact(best)
    panels = figure.subplots(*_layout(findings), sharex=True, sharey=True, squeeze=False).ravel()
    methods = findings.paths or {"": [[findings.start, findings.plan]]}
    for axes, (label, runs) in zip(panels, methods.items(), strict=False):
        _draw_contours(axes, grid, excess)
        _draw_runs(axes, [run for run in runs if run])
        axes.plot(*_columns([findings.start]), "ks", markersize=5, label="start")
        axes.plot(*_columns([best]), "*", color="#E69F00", mec="black", markersize=11, label="optimum")
        axes.set_title(label, parse_math=False)
    for axes in panels[len(methods) :]:
        axes.remove()
    figure.supxlabel("theta1, mean service time", fontsize="medium")
    figure.supylabel("theta2, half-width of service time", fontsize="medium")
    panels[0].legend(loc="upper left", fontsize="x-small", frameon=False)


def _layout(findings: wf.Findings) -> tuple[int, int]:
    count = max(len(findings.paths), 1)
    rows = math.ceil(count / _MOST_COLUMNS)
    return rows, math.ceil(count / rows)


def _draw_contours(axes: "Axes", grid: Sequence[NDArray[np.float64]], excess: NDArray[np.float64]) -> None:
    feasible = np.ma.masked_where(grid[1] > grid[0], excess)
    top = math.floor(math.log10(feasible.max()))
    levels = [10.0**power for power in range(top - 2, top + 1)]
    contours = axes.contour(*grid, feasible, levels=levels, colors="0.55", linewidths=0.7)
    axes.clabel(contours, fmt="%g", fontsize="x-small")
    axes.contour(*grid, feasible, levels=[3 * level for level in levels], colors="0.8", linewidths=0.5)
    high = float(grid[0].max())
    axes.fill([0, high, 0], [0, high, high], color="0.93", linewidth=0)
    axes.set(xlim=(0, high), ylim=(-0.04 * high, high))
    axes.grid(visible=False)


def _draw_runs(axes: "Axes", runs: Sequence[Sequence[wf.Candidate]]) -> None:
    if not runs:
        return
    # Early iterates move furthest, so thin the later ones.
    kept = np.unique(np.geomspace(1, len(runs[0]), _MOST_POINTS).round().astype(int)) - 1
    axes.plot(*_columns([runs[0][i] for i in kept]), color="#0072B2", linewidth=0.9, label="first run")
    ends = _columns([run[-1] for run in runs])
    axes.plot(*ends, "o", color="#0072B2", markersize=3.5, alpha=0.6, mew=0, label="ends of runs")


def _columns(candidates: Sequence[wf.Candidate]) -> tuple[list[float], list[float]]:
    return [x["theta1"] for x in candidates], [x["theta2"] for x in candidates]
