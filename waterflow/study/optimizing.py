"""One plan for a budget or by a deadline: legs of search, each from the last one's end, then a validation.

A leg is entered in the campaign before it runs, so a call that is killed and repeated takes the same steps.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from waterflow.config.experiment import Problem
from waterflow.config.keys import Analysis
from waterflow.problem.space import Candidate
from waterflow.store.campaigns import Campaign, Leg
from waterflow.store.codec import candidate_of, candidate_text
from waterflow.store.records import ProblemRecord, Sample
from waterflow.study import pacing
from waterflow.study.pacing import Limits, Pace
from waterflow.study.plan import measure_plan
from waterflow.verdict.yardstick import Yardstick

Stopped = Literal["budget", "time", "converged"]

# A method that leaves more than this share of a leg's budget unspent has stopped of its own accord.
_UNSPENT = 0.25
_LEAST_SHARE = 0.25


class Bench(Protocol):
    """Where a campaign's replications come from."""

    campaign: Campaign
    pace: Pace

    def save(self) -> None: ...

    def is_noiseless(self) -> bool: ...

    def sample(self, candidates: Sequence[Candidate], count: int) -> list[Sample]: ...

    def search(self, number: int, until: float) -> None:
        """Carry out a leg, until that time at the latest, and enter how it ended."""

    def abandon(self, number: int) -> None:
        """Enter what an unfinished leg has spent, and end it where it began."""


@dataclass(frozen=True)
class Finding:
    """`plan` is as `choose_plan` gives it. `details` are the replications left for tables and figures."""

    plan: dict[str, Any]
    yardstick: Yardstick
    stopped: Stopped
    details: int
    is_noiseless: bool


class Pursuit:
    def __init__(self, bench: Bench, problem: Problem, options: Analysis, limits: Limits) -> None:
        self._bench, self._problem, self._options, self._limits = bench, problem, options, limits
        self._campaign, self._start = bench.campaign, problem.outline.start
        self._is_short_of_time = False

    def find(self) -> Finding:
        legs, limits = self._campaign.legs, self._limits
        self._validate([self._start], pacing.first_look(limits.budget))
        if legs and legs[-1].end is None and legs[-1].target > limits.budget:
            self._bench.abandon(len(legs) - 1)
        is_open = bool(legs) and legs[-1].end is None
        while is_open or self._add_leg():
            self._search(legs[-1], len(legs) - 1)
            is_open = False
            if legs[-1].is_cut or self._has_converged():
                break
        return self._conclude()

    def _add_leg(self) -> bool:
        campaign, limits, pace = self._campaign, self._limits, self._bench.pace
        last = campaign.legs[-1] if campaign.legs else None
        if limits.is_interrupted or (last and last.target >= limits.budget and not last.is_cut):
            return False
        room = limits.budget - campaign.spent
        reach = min(room, pace.replications_in(limits.seconds_left)) if last else self._reach()
        validation = max(self._validation_size(reach), last.validation if last else 0)
        kept = self._reserve(validation, reach)
        seconds = limits.seconds_left - pace.seconds_for(kept)
        budget = pacing.search_size(pace, seconds, room - kept)
        self._is_short_of_time = budget < room - kept
        # The odd end of a time limit would only let a small search spoil what a large one found.
        is_scrap = last and self._is_short_of_time and pace.search and budget < _LEAST_SHARE * last.spent
        if is_scrap or budget < (pacing.LEAST_LEG if last else 1):
            return False
        start = last.end if last and last.end else list(self._start.values())
        target = limits.budget - (room - kept - budget)
        campaign.legs.append(Leg(target, budget, validation, start))
        self._bench.save()
        return True

    def _search(self, leg: Leg, number: int) -> None:
        pace, began, before = self._bench.pace, time.monotonic(), self._campaign.spent
        kept = self._reserve(leg.validation, self._reach())
        self._bench.search(number, began + self._limits.seconds_left - pace.seconds_for(kept))
        self._bench.save()
        pace.search = (time.monotonic() - began) / max(self._campaign.spent - before, 1)

    def _conclude(self) -> Finding:
        legs, limits, space = self._campaign.legs, self._limits, self._problem.outline.space
        x = candidate_of(space, legs[-1].end) if legs and legs[-1].end else self._start
        done = self._campaign.validated.get(candidate_text(x), 0)
        planned = legs[-1].validation if legs else pacing.first_look(limits.budget)
        done_for_start = self._campaign.validated[candidate_text(self._start)]
        count = max(pacing.affordable_validation(self._bench.pace, limits, planned, done_for_start), done)
        plan, start = self._validate([x, self._start], count)
        if earlier := self._better_earlier(x, count):
            plan, start = self._bench.sample([earlier[0], self._start], count := earlier[1])
        yardstick = self._yardstick(count)
        if _is_shown_worse(yardstick, plan, start):
            plan = start
        return Finding(
            measure_plan(yardstick, plan, start),
            yardstick,
            self._stopped(),
            self._details(),
            self._bench.is_noiseless() and not plan.drew,
        )

    def _better_earlier(self, x: Candidate, count: int) -> tuple[Candidate, int] | None:
        """Return the last call's plan with the size of its validation, if that shows `x` to be worse."""
        validated, space = self._campaign.validated, self._problem.outline.space
        ends = [candidate_of(space, leg.end) for leg in self._campaign.legs[:-1] if leg.end]
        if earlier := next(
            (end for end in reversed(ends) if end != x and candidate_text(end) in validated), None
        ):
            count = min(count, validated[candidate_text(earlier)])
            if _is_shown_worse(self._yardstick(count), *self._bench.sample([x, earlier], count)):
                return earlier, count
        return None

    def _validate(self, candidates: list[Candidate], count: int) -> list[Sample]:
        samples, validated = self._bench.sample(candidates, count), self._campaign.validated
        for x, sample in zip(candidates, samples, strict=True):
            is_free = self._bench.is_noiseless() and not sample.drew and bool(self._campaign.legs)
            validated[candidate_text(x)] = max(validated.get(candidate_text(x), 0), 1 if is_free else count)
        self._bench.save()
        return samples

    def _reach(self) -> int:
        """The replications that this call can hope for."""
        return min(self._limits.budget, self._bench.pace.replications_in(self._limits.seconds_left))

    def _validation_size(self, reach: int) -> int:
        size = pacing.validation_size(self._problem, reach, self._options.confidence)
        # Noise may yet show where the start has none, so a few are kept even then.
        return min(size, pacing.first_look(reach)) if self._bench.is_noiseless() else size

    def _reserve(self, validation: int, reach: int) -> int:
        """Return what is still to be simulated after a leg."""
        for_start = max(validation - self._campaign.validated[candidate_text(self._start)], 0)
        details = pacing.detail_size(self._problem, reach, self._options.detail_replications)
        return validation + for_start + pacing.DETAIL_PASSES * details

    def _details(self) -> int:
        limits = self._limits
        left = min(
            limits.budget - self._campaign.spent, self._bench.pace.replications_in(limits.seconds_left)
        )
        wanted = pacing.detail_size(self._problem, limits.budget, self._options.detail_replications)
        return 0 if limits.is_interrupted else max(min(wanted, left // pacing.DETAIL_PASSES), 0)

    def _has_converged(self) -> bool:
        last = self._campaign.legs[-1]
        return not last.is_cut and last.spent < (1 - _UNSPENT) * last.budget - pacing.LEAST_LEG

    def _stopped(self) -> Stopped:
        legs = self._campaign.legs
        if legs and self._has_converged():
            return "converged"
        is_cut = self._limits.is_interrupted or self._is_short_of_time or (bool(legs) and legs[-1].is_cut)
        return "time" if is_cut else "budget"

    def _yardstick(self, count: int) -> Yardstick:
        problem, outline = self._problem, self._problem.outline
        goals = outline.objectives, outline.constraints
        record = ProblemRecord(problem.label, problem.name, {}, {}, *goals, self._start, None, count, [])
        return Yardstick(record, self._options.confidence)


def _is_shown_worse(yardstick: Yardstick, plan: Sample, start: Sample) -> bool:
    if yardstick.feasibility(start) != "feasible":
        return False
    gain, half_width, _ = yardstick.gain(plan, start)
    return yardstick.feasibility(plan) == "infeasible" or gain < -half_width
