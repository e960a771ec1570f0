"""One plan to adopt: chosen among all the runs' recommendations, then measured afresh."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from waterflow.analysis.estimates import Floats, difference, named
from waterflow.analysis.sampling import LEAST_CANDIDATES, place_among
from waterflow.analysis.selection import affordable_indifference, select
from waterflow.analysis.summaries import change, summary
from waterflow.config.keys import Analysis
from waterflow.problem.space import Candidate
from waterflow.store.codec import candidate_text
from waterflow.store.records import Sample
from waterflow.verdict.yardstick import Yardstick

# Returns the candidates on replications 0 to count - 1 of a purpose.
Sampler = Callable[[str, Sequence[Candidate], int], list[Sample]]

MOST_CONTENDERS = 500
_MOST_RANDOM = 1000
_RANDOM_REPLICATIONS = 5


def contenders(yardstick: Yardstick) -> list[Sample]:
    """Return the distinct feasible ones of the start and the final recommendations. The start wins a tie."""
    samples = ([yardstick.start] if yardstick.start else []) + [run.final for _, run in yardstick.runs()]
    distinct = sorted({candidate_text(s.x): s for s in samples if not s.failure}.values(), key=yardstick.loss)
    for wanted in ("feasible", "borderline"):
        if kept := [sample for sample in distinct if yardstick.feasibility(sample) == wanted]:
            return kept
    return []


def choose_plan(yardstick: Yardstick, options: Analysis, sample: Sampler) -> dict[str, Any] | None:
    """Return the plan with how it was chosen and what it gains, as plain data; None if none is feasible."""
    problem, field = yardstick.problem, contenders(yardstick)
    chosen, selection = _select(yardstick, options, field[:MOST_CONTENDERS], sample) if field else (None, {})
    if chosen is None:
        return None
    plan, start = sample("validation", [chosen, problem.start], problem.assessment)
    gain = difference(yardstick.losses(start), yardstick.losses(plan), options.confidence, paired=True)
    return {
        "x": chosen,
        "found_by": sorted({pair.optimizer for pair, run in yardstick.runs() if run.final.x == chosen}),
        "selection": {**selection, "left_out": max(len(field) - MOST_CONTENDERS, 0)},
        "replications": problem.assessment,
        "value": named(yardstick.value(plan)),
        "start_value": named(yardstick.value(start)),
        "gain": None if plan.failure or start.failure else named(gain),
        "exact": plan.exact,
        "feasibility": yardstick.feasibility(plan),
        "start_feasibility": yardstick.feasibility(start),
        "metrics": {
            name: {
                "plan": summary(values, options.confidence),
                "start": summary(start.metrics[name], options.confidence),
                "change": change(values, start.metrics[name], options.confidence, paired=True),
            }
            for name, values in plan.metrics.items()
            if name in start.metrics
        },
    }


def check_at_random(
    yardstick: Yardstick, options: Analysis, plan: Candidate, draw: Callable[[], Candidate], sample: Sampler
) -> dict[str, Any] | None:
    """Return where the plan falls among feasible random candidates; None if too few can be had."""
    replications = min(_RANDOM_REPLICATIONS, yardstick.problem.assessment)
    count = options.random_candidates
    if count is None:
        count = min(_MOST_RANDOM, _spent(yardstick) // 20 // replications)
    if count < LEAST_CANDIDATES:
        return None
    own, *others = sample("random check", [plan, *(draw() for _ in range(count))], replications)
    losses = np.array(
        [yardstick.loss(each) for each in others if yardstick.feasibility(each) != "infeasible"]
    )
    if own.failure or len(losses) < LEAST_CANDIDATES:
        return None
    return {**place_among(losses, yardstick.loss(own)), "drawn": count, "replications": replications}


def _select(
    yardstick: Yardstick, options: Analysis, field: Sequence[Sample], sample: Sampler
) -> tuple[Candidate | None, dict[str, Any]]:
    facts: dict[str, Any] = {"candidates": len(field), "guarantee": "none", "replications": 0}
    pilot = np.array([yardstick.losses(each) for each in field])
    first_stage = min(max(pilot.shape[1] // 5, 3), 20)
    cap = options.selection_replications
    if cap is None:
        cap = max(_spent(yardstick) // 10, 2 * first_stage * len(field))
    if len(field) == 1 or pilot.shape[1] == 1 or cap < first_stage * len(field):
        return field[0].x, facts
    indifference = options.indifference
    if indifference is None:
        means = pilot.mean(axis=1)
        start = yardstick.loss(yardstick.start) if yardstick.start else np.nan
        gain = start - means[0] if start > means[0] else np.ptp(means) or abs(means[0]) or 1.0
        indifference = affordable_indifference(
            pilot, 0.01 * float(gain), options.confidence, first_stage, cap
        )

    def losses(places: list[int], count: int) -> Floats:
        samples = sample("selection", [field[place].x for place in places], count)
        return np.array([np.full(count, np.nan) if s.failure else yardstick.losses(s) for s in samples])

    found = select(losses, len(field), indifference, options.confidence, first_stage, cap)
    return field[found.contenders[0]].x if found.contenders else None, {
        **facts,
        "guarantee": "best" if found.decided else "subset",
        "indifference": indifference,
        "contenders": len(found.contenders),
        "replications": found.replications,
    }


def _spent(yardstick: Yardstick) -> int:
    return sum(run.replications for _, run in yardstick.runs())
