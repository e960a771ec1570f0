"""An experiment as tidy tables: one row for each observation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from waterflow.store.records import RunRecord
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.standings import standings

Row = dict[str, Any]
Outcomes = Sequence[ProblemOutcome]


def spread(prefix: str, values: Mapping[str, Any]) -> Row:
    """Return a column for each value, under names that cannot collide with the table's own."""
    return {f"{prefix}.{name}": value for name, value in values.items()}


def summary_row(method: MethodOutcome) -> Row:
    on, target = method.on, method.budget_to_target
    return {
        **_names(method),
        "status": method.status,
        "objective": on.yardstick.name,
        "sense": on.yardstick.sense,
        **dict(zip(("mean", "half_width"), method.value, strict=True)),
        "best": method.best,
        "tied_with_best": method.tied_with_best,
        **dict(zip(("gap", "gap_half_width"), method.gap, strict=True)),
        "feasible_share": method.feasible_share,
        "hypervolume": method.hypervolume[0],
        "budget": method.pair.budget,
        "budget_to_target": target if math.isfinite(target) else math.nan,
        **dict(zip(("optimizer_seconds", "simulator_seconds"), method.seconds, strict=True)),
        "reason": method.pair.obstacle
        or next((run.message for run in method.pair.runs if run.message), None),
        "equivalent_to_best": method.equivalent_to_best,
        "margin": on.margin,
        "front_tied_with_best": method.front_tied_with_best,
        "hypervolume_half_width": method.hypervolume[1],
        "note": " ".join(dict.fromkeys(each for run in method.finished for each in run.cautions)) or None,
    }


def run_row(method: MethodOutcome, run: RunRecord) -> Row:
    """The row's `x` is still a candidate, or None."""
    yardstick, done = method.on.yardstick, run.status == "ok"
    return {
        "run": run.number,
        "status": run.status,
        "x": run.final.x if done else None,
        "value": yardstick.value(run.final)[0] if done else math.nan,
        "exact": run.final.exact if done else None,
        "feasible": done and yardstick.feasibility(run.final) == "feasible",
        "replications": run.replications,
        "reused": run.reused,
        "message": run.message or None,
        "note": " ".join(dict.fromkeys([*run.notes, *run.cautions])) or None,
    }


def run_document(method: MethodOutcome, run: RunRecord) -> Row:
    """The row for JSON, in which a vector is one value."""
    row = run_row(method, run)
    return row | {"x": row["x"] and method.on.problem.gather(row["x"])}


def summary(outcomes: Outcomes) -> Iterator[Row]:
    return map(summary_row, _methods(outcomes))


def runs(outcomes: Outcomes) -> Iterator[Row]:
    for method in _methods(outcomes):
        for run in method.pair.runs:
            row = _names(method) | run_row(method, run)
            x = row.pop("x")
            yield row | spread("x", x or {})


def progress(outcomes: Outcomes) -> Iterator[Row]:
    for method in _methods(outcomes):
        for run in method.finished:
            for fraction, sample in run.checkpoints:
                yield {
                    **_names(method),
                    "run": run.number,
                    "fraction": fraction,
                    "replications": round(fraction * method.pair.budget),
                    "value": method.on.yardstick.value(sample)[0],
                    "exact": sample.exact,
                    "feasible": method.on.yardstick.feasibility(sample) == "feasible",
                }


def comparisons(outcomes: Outcomes) -> Iterator[Row]:
    for outcome in outcomes:
        for contrast in outcome.comparison.contrasts.values():
            yield {"problem": outcome.label, **asdict(contrast)}


def front_comparisons(outcomes: Outcomes) -> Iterator[Row]:
    for outcome in outcomes:
        for contrast in outcome.front_comparison.contrasts.values() if outcome.front_comparison else ():
            yield {"problem": outcome.label, **asdict(contrast)}


def fronts(outcomes: Outcomes) -> Iterator[Row]:
    for outcome in outcomes:
        for (label, run), samples in outcome.fronts.members.items() if outcome.fronts else ():
            for sample in samples:
                values = outcome.yardstick.scores(sample).mean(axis=1).tolist()
                means = {o.label: value for o, value in zip(outcome.problem.objectives, values, strict=True)}
                names = {"problem": outcome.label, "optimizer": label, "run": run}
                yield names | spread("y", means) | spread("x", sample.x)


def ranks(outcomes: Outcomes) -> Iterator[Row]:
    return map(asdict, standings(outcomes))


TABLES = {
    each.__name__: each for each in (summary, runs, progress, comparisons, fronts, front_comparisons, ranks)
}


def _methods(outcomes: Outcomes) -> Iterator[MethodOutcome]:
    return (method for outcome in outcomes for method in outcome.methods.values())


def _names(method: MethodOutcome) -> Row:
    return {"problem": method.on.label, "optimizer": method.label}
