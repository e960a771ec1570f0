"""Which method won, in sentences that are built from the values that they describe."""

from collections import Counter
from collections.abc import Iterator, Sequence

from waterflow.analysis.comparison import LEAST_RUNS_FOR_EQUIVALENCE, Comparison, Contrast
from waterflow.analysis.crossed import MOST_RUNS_ADVISED
from waterflow.files.output import counted
from waterflow.report import doubts
from waterflow.report.wording import amount, estimate, listing, rounded_up
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.standings import Standing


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
    if method.best:
        return "best" + so_far
    if method.tied_with_best:
        return (
            f"tied with best: {'equivalent' if method.equivalent_to_best else 'not enough evidence'}{so_far}"
        )
    return ("worse, but within the margin" if method.equivalent_to_best else "worse") + so_far


def method_verdict(outcome: ProblemOutcome) -> list[str]:
    return [*_fronts(outcome), *_values(outcome), *_exceptions(outcome), *_doubts(outcome)]


def overall_verdict(table: Sequence[Standing]) -> str | None:
    if len(table) < 2 or table[0].problems < 2:
        return None
    first, second = table[:2]
    if level := [each.optimizer for each in table[1:] if each.mean_rank == first.mean_rank]:
        names = listing([first.optimizer, *level])
        return f"Over {first.problems} problems, {names} share the best mean rank, {first.mean_rank:.1f}."
    return (
        f"Over {first.problems} problems, {first.optimizer} ranks first (mean rank {first.mean_rank:.1f}; "
        f"best or tied on {first.best_or_tied}), then {second.optimizer} ({second.mean_rank:.1f}; "
        f"best or tied on {second.best_or_tied})."
    )


def runs_behind(outcomes: Sequence[ProblemOutcome]) -> str:
    """Return how many runs the methods have: "10 runs", or "5 to 20 runs"."""
    counts = [len(pair.runs) for outcome in outcomes for pair in outcome.problem.pairs if pair.runs] or [0]
    return f"{min(counts)} to " * (min(counts) < max(counts)) + counted(max(counts), "run")


def _fronts(outcome: ProblemOutcome) -> Iterator[str]:
    fronts = outcome.front_comparison
    if fronts is None or fronts.best is None:
        return
    volume = f"a hypervolume of {estimate(*outcome.methods[fronts.best].hypervolume)}"
    if len(fronts.order) == 1:
        yield f"The trade-offs of {fronts.best} have {volume}."
    elif len(fronts.tied) == 1:
        yield f"{fronts.best} finds the best trade-offs, with {volume}."
    else:
        yield f"The trade-offs of {fronts.best} lead, with {volume}."
        yield from _ties(fronts, "")


def _values(outcome: ProblemOutcome) -> Iterator[str]:
    comparison, yardstick = outcome.comparison, outcome.yardstick
    if comparison.best is None:
        yield "No method has a feasible result from runs that did not fail."
        return
    best = outcome.methods[comparison.best]
    value = f"{yardstick.name} {amount(estimate(*best.value), yardstick.unit)}"
    if len(comparison.order) == 1:
        yield f"{best.label} reaches {value}."
    elif len(comparison.tied) == 1:
        yield f"{best.label} is best, with {value}; every other method is shown to be worse."
    else:
        yield f"{best.label} leads with {value}."
        if worse := [label for label in comparison.order if label not in comparison.tied]:
            yield f"{listing(worse)} {_is(worse)} shown to be worse."
        yield from _ties(comparison, yardstick.unit)
        if yardstick.has_intervals and (unsettled := _tied(comparison, equivalent=False)):
            yield _advice(unsettled, outcome.problem.looks)


def _tied(comparison: Comparison, equivalent: bool) -> list[Contrast]:
    contrasts = (comparison.against_best(label) for label in comparison.tied)
    return [contrast for contrast in contrasts if contrast and contrast.equivalent == equivalent]


def _ties(comparison: Comparison, unit: str) -> Iterator[str]:
    if same := _tied(comparison, equivalent=True):
        names, margin = [each.second for each in same], amount(rounded_up(same[0].margin), unit)
        yield f"{listing(names)} {_is(names)} equivalent to it, within {margin}."
    if unsettled := _tied(comparison, equivalent=False):
        yield f"There is not enough evidence to tell {listing([each.second for each in unsettled])} from it."


def _advice(contrasts: Sequence[Contrast], looks: int) -> str:
    runs = min(contrast.runs for contrast in contrasts)
    if runs < 2:
        return "One run is too few to tell methods apart: try 10."
    if all(contrast.difference == 0 for contrast in contrasts):
        more = f"; it takes {LEAST_RUNS_FOR_EQUIVALENCE} runs or more to call them equivalent"
        return f"Their means are equal{more * (runs < LEAST_RUNS_FOR_EQUIVALENCE)}."
    needs = [contrast for contrast in contrasts if contrast.runs_needed]
    if not needs:
        return f"At this assessment, even {MOST_RUNS_ADVISED:,} runs would hardly show a gap this small."
    first = min(needs, key=lambda contrast: contrast.runs_needed or 0)
    how = "raise max_runs" if looks > 1 else 'try runs = "auto"'
    return f"About {first.runs_needed} runs would show a gap the size of {first.second}'s: {how}."


def _exceptions(outcome: ProblemOutcome) -> Iterator[str]:
    methods = outcome.ranked
    if failed := [method.label for method in methods if method.status == "failed"]:
        yield f"Failed runs keep {listing(failed)} out of the comparison."
    if unfinished := [method.label for method in methods if method.status == "unfinished"]:
        yield f"Runs of {listing(unfinished)} are unfinished."
    if broke := [method.label for method in methods if "infeasible" in method.feasibilities]:
        yield (
            f"Runs of {listing(broke)} end infeasible. Those are left out of the means, and are compared as "
            "worse than any feasible run."
        )
    cautions: dict[str, list[str]] = {}
    for method in methods:
        for caution, count in Counter(each for run in method.finished for each in run.cautions).items():
            cautions.setdefault(caution, []).append(f"{counted(count, 'run')} of {method.label}")
    yield from (f"In {listing(places)}: {caution}" for caution, places in cautions.items())


def _doubts(outcome: ProblemOutcome) -> Iterator[str]:
    yardstick, count = outcome.yardstick, outcome.problem.assessment
    if not yardstick.has_intervals:
        yield f"{doubts.too_few(yardstick.name, count, yardstick.least_assessment)} Raise assessment."
    elif (best := outcome.comparison.best) and count > 1:
        finals = [run.final for run in outcome.methods[best].finished]
        if all(map(yardstick.is_quiet, finals)):
            yield f"The value that {best} reaches {doubts.never_varied(count, yardstick.confidence)}"


def _is(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"
