"""The tables that the terminal and the report show, with their cells as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from waterflow.problem.outputs import elements
from waterflow.report.verdicts import standing
from waterflow.report.wording import estimate, figure, number, p_value, with_unit
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.standings import Standing

Cells = list[dict[str, str]]


def method_table(outcome: ProblemOutcome, detailed: bool) -> Cells:
    return [_method_row(outcome, method, detailed) for method in outcome.ranked]


def _method_row(outcome: ProblemOutcome, method: MethodOutcome, detailed: bool) -> dict[str, str]:
    yardstick = outcome.yardstick
    row = {"Method": method.label}
    if method.finished:
        heading = f"{with_unit(yardstick.name, yardstick.unit)} {'↓' if yardstick.sense == 'min' else '↑'}"
        row[heading] = estimate(*method.value)
        if len(outcome.comparison.order) > 1:
            # The luck of the assessment, which widens every interval, cancels here.
            behind = method.against_best
            row["Behind by"] = number(behind and float(f"{behind.difference:.2g}"))
        if yardstick.optimum is not None:
            row["Gap to optimum"] = estimate(*method.gap)
        if outcome.fronts:
            row["Hypervolume"] = estimate(*method.hypervolume)
        if outcome.problem.constraints or "infeasible" in method.feasibilities:
            row["Feasible"] = f"{method.feasible_share:.0%}"
        if outcome.problem.looks > 1:
            row["Runs"] = str(len(method.finished))
    if method.finished and detailed:
        spent = sum(run.replications for run in method.finished) / len(method.finished)
        row["Replications"] = f"{spent:,.0f} of {method.pair.budget:,}"
        if outcome.target:
            needed = method.budget_to_target
            row["To target"] = f"{needed:,.0f}" if math.isfinite(needed) else "not reached"
        row["Optimizer (s)"], row["Simulator (s)"] = (f"{seconds:.3g}" for seconds in method.seconds)
    return {**row, "Verdict": standing(method)}


def contrast_table(outcome: ProblemOutcome) -> Cells:
    return [
        {
            "Method": contrast.second,
            "Behind the best by": estimate(contrast.difference, contrast.half_width),
            "p (Holm)": p_value(contrast.p_value),
            "Chance that the best's run wins": f"{contrast.superiority:.0%}",
            "Runs to tell": number(None if contrast.equivalent else contrast.runs_needed),
            "Finding": contrast.verdict,
        }
        for method in outcome.ranked
        if (contrast := method.against_best)
    ]


def standing_table(table: Sequence[Standing]) -> Cells:
    return [
        {
            "Method": each.optimizer,
            "Mean rank": f"{each.mean_rank:.2f}",
            "Win rate": f"{each.win_rate:.0%}",
            "Best or tied": f"{each.best_or_tied} of {each.problems}",
            "Failed on": str(each.failed),
            "Not applicable to": str(each.not_applicable),
        }
        for each in table
    ]


def plan_table(outcome: ProblemOutcome, plan: Mapping[str, Any]) -> Cells:
    problem = outcome.problem
    return [
        {
            "Variable": with_unit(name, problem.variables[name]["unit"]),
            "Start": number(problem.start[name]),
            "Plan": number(value),
        }
        for name, value in plan["x"].items()
    ]


def metric_table(plan: Mapping[str, Any]) -> Cells:
    columns = {
        part.title(): by_element({name: metric[part] for name, metric in plan["metrics"].items()})
        for part in ("start", "plan", "change")
    }
    return [
        {"Output": name, **{title: figure(column.get(name)) for title, column in columns.items()}}
        for name in columns["Change"]
    ]


def by_element(metrics: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    """Return outputs' figures with an entry for each element of an array, such as `waits[0]`."""
    found = {}
    for name, figures in metrics.items():
        arrays = {key: np.array(values, dtype=float) for key, values in figures.items()}
        for label, index in elements(name, arrays["mean"].shape):
            found[label] = {key: float(values[index]) for key, values in arrays.items()}
    return found


def cells(rows: Sequence[Mapping[str, Any]]) -> Cells:
    return [{str(name): number(value) for name, value in row.items()} for row in rows]
