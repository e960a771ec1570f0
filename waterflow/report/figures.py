"""The figures that every experiment gets."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from waterflow.analysis.sampling import fitted
from waterflow.problem.plots import Plot
from waterflow.report.drawing import look, wrapped
from waterflow.report.plans import random_check
from waterflow.report.wording import with_unit
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.standings import Profile

MOST_LINES = 12
_MOST_ROWS = 40
_MOST_VARIABLES = 6


def problem_plots(outcome: ProblemOutcome) -> list[Plot]:
    methods = [method for method in outcome.ranked if method.finished]
    if not methods:
        return []
    level = f"{100 * outcome.options.confidence:g}%"
    shown = f" The {MOST_LINES} best methods are shown." if len(methods) > MOST_LINES else ""
    lines, rows = methods[:MOST_LINES], methods[:_MOST_ROWS]
    plots = [
        Plot(
            "Progress",
            partial(_draw_progress, outcome, lines),
            f"The assessed value of the recommendation along the budget: mean over feasible runs, with "
            f"{level} bands. The right panel enlarges the second half.{shown}",
            (9, 3.8),
        ),
        Plot(
            "Final values",
            partial(_draw_finals, outcome, rows),
            f"A dot for each run, hollow if infeasible; the others' mean and {level} interval in black.",
            (9, 0.9 + 0.36 * len(rows)),
        ),
    ]
    if outcome.fronts:
        caption = "Each method's assessed front, from its run of median hypervolume."
        plots.append(Plot("Trade-offs", partial(_draw_fronts, outcome, lines), caption, (9, 4)))
    if names := _most_moved(outcome, lines[0]):
        caption = f"The recommended values in each method's median run.{shown}"
        if len(names) < len(outcome.problem.variables):
            caption += " These are the numeric variables that the leading method moved most."
        inches = (9, max(0.6 + 2.1 * math.ceil(len(names) / 3), 0.3 * len(lines)))
        plots.append(Plot("Variables", partial(_draw_variables, outcome, lines, names), caption, inches))
    check = (outcome.problem.conclusion or {}).get("random_check")
    if check and check["counts"]:
        plots.append(
            Plot(
                "Against chance",
                partial(_draw_check, outcome, check),
                random_check(check, outcome.options.confidence),
                (9, 2.8),
            )
        )
    return plots


def profile_plot(profiles: Sequence[Profile], labels: Sequence[str], share_left: float) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for profile in profiles[:MOST_LINES]:
            style = look(labels.index(profile.optimizer))
            axes.step(profile.fractions, profile.solved, where="post", markersize=4, **style)
            band = profile.fractions, profile.low, profile.high
            axes.fill_between(*band, step="post", color=style["color"], alpha=0.1, linewidth=0)
        axes.set(xlabel="share of the budget", ylabel="runs on target", ylim=(-0.03, 1.03))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _legend(figure, {p.optimizer: look(labels.index(p.optimizer)) for p in profiles[:MOST_LINES]})

    caption = (
        f"The share of runs that have closed {1 - share_left:.0%} of the gap from the start to "
        "the best known, "
        "over all problems, with confidence bands. Failed and not-applicable runs never do."
    )
    return Plot("Solvability profiles", draw, caption, (9, 3.8))


def _look(method: MethodOutcome) -> dict[str, Any]:
    return look(list(method.on.methods).index(method.label))


def _legend(figure: Figure, looks: Mapping[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], markersize=4, **style) for style in looks.values()]
    figure.legend(handles, [wrapped(label) for label in looks], loc="outside right upper")


def _value_label(outcome: ProblemOutcome) -> str:
    yardstick = outcome.yardstick
    better = "lower" if yardstick.sign == 1 else "higher"
    return f"{wrapped(with_unit(yardstick.name, yardstick.unit), 40)}, {better} is better"


def _draw_progress(outcome: ProblemOutcome, methods: Sequence[MethodOutcome], figure: Figure) -> None:
    panels = figure.subplots(1, 2, width_ratios=(3, 2))
    for axes, first in zip(panels, (0.0, 0.5), strict=True):
        for method in reversed(methods):
            points = np.array([point[1:4] for point in method.curve if point.fraction >= first], dtype=float)
            spent, mean, half = points.T
            axes.plot(spent, mean, markersize=3.5, linewidth=1.2, **_look(method))
            axes.fill_between(spent, mean - half, mean + half, color=_look(method)["color"], alpha=0.12, lw=0)
        axes.set_xlabel("budget (replications)")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    if (optimum := outcome.yardstick.optimum) is not None:
        for axes in panels:
            axes.axhline(optimum, color="0.4", linestyle=":", linewidth=1)
    panels[0].set_ylabel(_value_label(outcome))
    exact = {"exact optimum": {"color": "0.4", "linestyle": ":"}} if optimum is not None else {}
    _legend(figure, {method.label: _look(method) for method in methods} | exact)


def _draw_finals(outcome: ProblemOutcome, methods: Sequence[MethodOutcome], figure: Figure) -> None:
    axes, yardstick = figure.subplots(), outcome.yardstick
    for row, method in enumerate(methods):
        values = np.array([yardstick.sign * yardstick.loss(run.final) for run in method.finished])
        heights = row - 0.12 + np.linspace(-0.14, 0.14, len(values)) * (len(values) > 1)
        colour = _look(method)["color"]
        faces = ["white" if each == "infeasible" else colour for each in method.feasibilities]
        axes.scatter(
            values, heights, 14, facecolors=faces, edgecolors=colour, alpha=0.7, rasterized=len(values) > 200
        )
        axes.errorbar(method.value[0], row + 0.24, xerr=method.value[1], fmt="k|", linewidth=1, markersize=6)
    axes.set_yticks(range(len(methods)), [wrapped(method.label, 44) for method in methods])
    axes.set(xlabel=_value_label(outcome), ylim=(len(methods) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)


def _draw_fronts(outcome: ProblemOutcome, methods: Sequence[MethodOutcome], figure: Figure) -> None:
    fronts, objectives = outcome.fronts, outcome.problem.objectives
    assert fronts is not None
    others = objectives[1:4]
    for column, axes in enumerate(figure.subplots(1, len(others), squeeze=False)[0], start=1):
        for method in methods:
            runs = sorted(method.hypervolumes, key=method.hypervolumes.__getitem__)
            values = fronts.values(fronts.members.get((method.label, runs[len(runs) // 2]), []))
            values = values[np.argsort(values[:, 0])]
            width = 0.8 if len(objectives) == 2 else 0
            axes.plot(values[:, 0], values[:, column], markersize=4, linewidth=width, **_look(method))
        names = [
            f"{with_unit(o.label, o.unit)} {'↓' if o.sign == 1 else '↑'}"
            for o in (objectives[0], objectives[column])
        ]
        axes.set(xlabel=wrapped(names[0], 50), ylabel=wrapped(names[1], 50))
    _legend(figure, {method.label: _look(method) for method in methods})


def _median_run(method: MethodOutcome) -> Any:
    runs = sorted(method.finished, key=lambda run: method.on.yardstick.charged(run.final).mean())
    return runs[(len(runs) - 1) // 2]


def _most_moved(outcome: ProblemOutcome, leader: MethodOutcome) -> list[str]:
    problem, final = outcome.problem, _median_run(leader).final.x
    moves = {
        name: _share_moved(variable, problem.start[name], final[name])
        for name, variable in problem.variables.items()
        if "low" in variable and variable["low"] < variable["high"]
    }
    most = sorted(moves, key=lambda name: -moves[name])[:_MOST_VARIABLES]
    return [name for name in moves if name in most]


def _share_moved(variable: Mapping[str, Any], start: float, final: float) -> float:
    scale = math.log if variable.get("log") else float
    return abs(scale(final) - scale(start)) / (scale(variable["high"]) - scale(variable["low"]))


def _draw_variables(
    outcome: ProblemOutcome, methods: Sequence[MethodOutcome], names: Sequence[str], figure: Figure
) -> None:
    rows = math.ceil(len(names) / 3)
    panels: list[Axes] = list(figure.subplots(rows, math.ceil(len(names) / rows), squeeze=False).ravel())
    runs = [(method, _median_run(method).path) for method in reversed(methods)]
    for axes, name in zip(panels, names, strict=False):
        for method, path in runs:
            spent = [step.spent for step in path] + [method.pair.budget]
            values = [step.x[name] for step in (*path, path[-1])]
            axes.step(spent, values, where="post", linewidth=1, markevery=[-1], markersize=4, **_look(method))
        variable = outcome.problem.variables[name]
        axes.set_title(wrapped(with_unit(name, variable["unit"])))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        if variable.get("log"):
            axes.set_yscale("log")
        else:
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=variable["kind"] == "integer"))
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supxlabel("replications", fontsize="medium")
    _legend(figure, {method.label: _look(method) for method in methods})


def _draw_check(outcome: ProblemOutcome, check: Mapping[str, Any], figure: Figure) -> None:
    axes, sign, edges = figure.subplots(), outcome.yardstick.sign, np.array(check["edges"])
    width = edges[1] - edges[0]
    axes.bar(sign * (edges[:-1] + width / 2), check["counts"], width, color="0.8", label="random candidates")
    losses = np.linspace(min(edges[0], check["plan_loss"]), edges[-1], 300)
    for (name, fit), style in zip(check["fits"].items(), ("-", "--"), strict=False):
        density = fitted(name, fit["shape"], fit["origin"], fit["scale"]).pdf(losses)
        axes.plot(sign * losses, density * width * check["candidates"], style, label=f"{name} fit")
    axes.axvline(sign * check["plan_loss"], color="black", label="the plan")
    axes.set(xlabel=_value_label(outcome), ylabel="candidates", ylim=(0, 1.25 * max(check["counts"])))
    figure.legend(loc="outside right upper")
