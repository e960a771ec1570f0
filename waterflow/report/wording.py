"""Figures and verdicts in plain words, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from waterflow.analysis.crossed import MOST_RUNS_ADVISED
from waterflow.files.output import counted
from waterflow.store.runs import REPEAT
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.standings import Standing

_MOST_NAMED = 4


def number(value: Any) -> str:
    """Return a table's cell: a number to about five digits, and anything else as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e13 else f"{value + 0.0:.5g}"
    return ", ".join(map(number, value)) if isinstance(value, list | tuple) else str(value)


def estimate(mean: float | None, half_width: float | None) -> str:
    """Return `mean ± half_width`, to the half-width's second digit."""
    if (
        mean is None
        or half_width is None
        or not half_width > 1e-9 * abs(mean)
        or not math.isfinite(half_width)
    ):
        return number(mean)
    places = 1 - math.floor(math.log10(half_width))
    if places > 9 or abs(mean) >= 1e13:
        return f"{mean:.4g} ± {half_width:.2g}"
    shown = max(places, 0)
    return f"{round(mean, places) + 0.0:,.{shown}f} ± {round(half_width, places):,.{shown}f}"


def figure(named: Mapping[str, Any] | None) -> str:
    return estimate(named["mean"], named["half_width"]) if named else "–"


def p_value(p: float | None) -> str:
    return "–" if p is None or math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def candidate(x: Mapping[str, Any], most: int = 6) -> str:
    shown = [f"{name} = {number(value)}" for name, value in list(x.items())[:most]]
    return "; ".join(shown) + (f"; and {len(x) - most} more" if len(x) > most else "")


def listing(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def failure(message: str) -> str:
    """Return a run's stored message so that it ends with the cause, whose last line is the user's own."""
    story, _, command = message.partition(REPEAT)
    return f"a replication failed.{REPEAT}{command}\n{story[:1].upper()}{story[1:]}" if command else story


def standing(method: MethodOutcome) -> str:
    """Return a method's place on its problem, in a few words."""
    if method.status == "not applicable":
        return f"not applicable: {method.pair.obstacle}"
    runs = len(method.pair.runs)
    if method.status == "failed":
        return f"{method.count('failed')} of {counted(runs, 'run')} failed"
    so_far = f" ({len(method.finished)} of {runs} runs done)" if method.status == "unfinished" else ""
    if not method.eligible:
        return ("never feasible" if method.finished else "unfinished") + so_far
    if len(method.on.comparison.order) == 1:
        return "no rival" + so_far
    return ("best" if method.best else "tied with best" if method.tied_with_best else "worse") + so_far


def method_verdict(outcome: ProblemOutcome) -> list[str]:
    comparison, yardstick = outcome.comparison, outcome.yardstick
    sentences = _front_verdict(outcome)
    if comparison.best is None:
        sentences.append("No method has a feasible result from runs that did not fail.")
    else:
        best, tied = outcome.methods[comparison.best], comparison.tied[1:]
        value = f"{yardstick.name} {estimate(*best.value)} {yardstick.unit}".strip()
        if len(comparison.order) == 1:
            sentences.append(f"{best.label} reaches {value}.")
        elif not tied:
            sentences.append(f"{best.label} is best, with {value}; every other method is shown to be worse.")
        else:
            sentences.append(f"{best.label} leads with {value}, but {listing(tied)} cannot be told from it.")
            sentences.append(_advice(outcome, tied))
    for what, labels in (
        (
            "Failed runs keep {} out of the comparison.",
            [m.label for m in outcome.ranked if m.status == "failed"],
        ),
        ("Runs of {} are unfinished.", [m.label for m in outcome.ranked if m.status == "unfinished"]),
        (
            "Some runs of {} end infeasible.",
            [m.label for m in outcome.ranked if "infeasible" in m.feasibilities],
        ),
    ):
        if labels:
            sentences.append(what.format(listing(labels)))
    return sentences


def _front_verdict(outcome: ProblemOutcome) -> list[str]:
    fronts = outcome.front_comparison
    if fronts is None or fronts.best is None:
        return []
    tied = f", though {listing(fronts.tied[1:])} cannot be told from it" if fronts.tied[1:] else ""
    volume = estimate(*outcome.methods[fronts.best].hypervolume)
    return [f"{fronts.best} finds the best trade-offs (hypervolume {volume}){tied}."]


def _advice(outcome: ProblemOutcome, tied: Sequence[str]) -> str:
    contrasts = [c for label in tied if (c := outcome.comparison.against_best(label))]
    if min(contrast.runs for contrast in contrasts) < 2:
        return "One run is too few to tell methods apart: try 10."
    if all(contrast.difference == 0 for contrast in contrasts):
        return "Their means are equal."
    needs = sorted((c.runs_needed, c.second) for c in contrasts if c.runs_needed)
    if not needs:
        return f"Even {MOST_RUNS_ADVISED:,} runs would not show a difference this small at this assessment."
    runs, label = needs[0]
    return (
        f"{contrasts[0].runs} runs are too few to tell: about {runs} would show a gap the size of {label}'s."
    )


def plan_verdict(outcome: ProblemOutcome) -> list[str]:
    conclusion, yardstick = outcome.problem.conclusion, outcome.yardstick
    if conclusion is None:
        return []
    if (plan := conclusion["plan"]) is None:
        return ["No recommendation keeps the constraints, so there is no plan to adopt."]
    unit = f" {yardstick.unit}" if yardstick.unit else ""
    value, gain = f"{yardstick.name} {figure(plan['value'])}{unit}", plan["gain"]
    if tuple(map(number, plan["x"].values())) == tuple(map(number, outcome.problem.start.values())):
        return [f"Keep the start, with {value}: no recommendation beats it."]
    sentences = [f"Plan to adopt: {candidate(plan['x'])}."]
    if plan["start_feasibility"] == "infeasible" or not gain:
        sentences.append(f"It gives {value}; the start is not feasible.")
    elif gain["mean"] > (gain["half_width"] or 0):
        sentences.append(f"It gives {value}, which is {figure(gain)}{unit} better than the start.")
    else:
        sentences.append(
            f"It gives {value}; its gain over the start, {figure(gain)}{unit}, is not established."
        )
    if plan["feasibility"] != "feasible":
        sentences.append(f"On fresh replications it is {plan['feasibility']}: check its constraints.")
    return sentences


def guarantee(plan: Mapping[str, Any], confidence: float) -> str:
    selection = plan["selection"]
    among = counted(selection["candidates"], "candidate")
    if selection["left_out"]:
        among = f"the {among} assessed best, of {selection['candidates'] + selection['left_out']:,}"
    measured = f"Its figures come from {counted(plan['replications'], 'replication')} not used in choosing."
    if selection["guarantee"] == "none":
        how = (
            "It is the only candidate" if selection["candidates"] == 1 else f"It was assessed best of {among}"
        )
        return f"{how}; no selection procedure was run. {measured}"
    used = (
        f"Kim and Nelson's procedure chose it from {among}, with {selection['replications']:,} replications."
    )
    chance = f"With probability {100 * confidence:g}% or more"
    zone = number(float(f"{selection['indifference']:.2g}"))
    if selection["guarantee"] == "best":
        return f"{used} {chance} it is the best of them, if the best leads by {zone} or more. {measured}"
    return (
        f"{used} {chance} a best that leads by {zone} is among the {selection['contenders']} left when the "
        f"replications ran out; this one led them. {measured}"
    )


def random_check(check: Mapping[str, Any]) -> str:
    fits = [f"{fit['probability']:.2g} by the {name} fit" for name, fit in check["fits"].items()]
    chance = f" The chance that one is as good is {' and '.join(fits)}." if fits else ""
    return (
        f"{check['as_good']:,} of {check['candidates']:,} feasible random candidates are as good "
        "as the plan, "
        f"on the same {counted(check['replications'], 'replication')}.{chance}"
    )


def overall_verdict(table: Sequence[Standing]) -> str | None:
    if len(table) < 2 or table[0].problems < 2:
        return None
    first, second = table[:2]
    if level := [each.optimizer for each in table[1:] if each.mean_rank == first.mean_rank]:
        names = listing([first.optimizer, *level])
        return f"Over {first.problems} problems, {names} share the best mean rank, {first.mean_rank:.1f}."
    return (
        f"Over {first.problems} problems, {first.optimizer} ranks first (mean rank "
        f"{first.mean_rank:.1f}; best "
        f"or tied on {first.best_or_tied}), then {second.optimizer} ({second.mean_rank:.1f}; best or tied on "
        f"{second.best_or_tied})."
    )
