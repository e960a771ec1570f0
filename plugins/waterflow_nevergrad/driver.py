"""Asking nevergrad for candidates and telling it their losses, until the budget is spent."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import nevergrad as ng
import numpy as np

import waterflow as wf
from waterflow_nevergrad.library import keeping_global_state, seeded, stop_on_convergence
from waterflow_nevergrad.parameters import Parameters

# nevergrad clips losses above 5e20, with a warning.
_FAILED = 1e20
# An optimizer is stuck after this many repeats in a row, plus one for each new candidate that it has had.
_LEAST_PATIENCE, _MOST_PATIENCE = 10, 300
# Repeats cost no budget but do cost time. A run may have this many for each candidate that its budget buys.
_REPEATS_FOR_A_CANDIDATE, _LEAST_REPEATS = 10, 500
# Several objectives get their units from the start and a few random candidates.
_MOST_PROBES, _CANDIDATES_FOR_A_PROBE = 8, 25
# In those units, the losses of a failure. Huge ones would become the reference point of the hypervolumes.
_FAILED_ON_A_FRONT = 10.0
# nevergrad tests hypervolumes for exact gains, so the last digits, which vary with the unit, would steer it.
_DECIMALS = 9

# The loss or losses, and the violations.
Told = tuple[Any, list[float] | None]


def drive_exact(make: Any, batch: int, judge: wf.Judge) -> None:
    """Judge every candidate on one sample. An optimizer that has no more to give begins again."""
    search, run = judge.search, _Run(make, batch, judge)
    start: wf.Candidate = search.start
    while search.remaining >= len(judge.sample):
        with suppress(_Finished):
            run.attempt(start)
        if (reason := run.reason_to_stop()) and search.remaining >= len(judge.sample):
            search.note(f"It stopped with budget left, as {reason}.")
            return
        start = search.space.sample(search.rng)


def drive_noisy(make: Any, batch: int, search: wf.Search, replications: int) -> None:
    """Give every candidate fresh replications, and adopt nevergrad's own recommendation."""
    parameters = Parameters(search)
    with seeded(lambda: parameters.around(search.start), search.rng) as parametrization:
        parametrization.function.deterministic = False
        optimizer = make(parametrization, budget=max(search.budget // replications, batch), num_workers=batch)
        advised = 0
        while count := min(batch, search.remaining // replications):
            asked = [optimizer.ask() for _ in range(count)]
            requests = [(parameters.candidate(each), search.fresh(replications)) for each in asked]
            with keeping_global_state():
                estimates = search.evaluate_each(requests)
            for each, estimate in zip(asked, estimates, strict=True):
                optimizer.tell(each, min(estimate.loss, _FAILED))
            if search.spent - advised >= search.budget / 100 or search.remaining < replications:
                advised = search.spent
                search.recommend(parameters.candidate(optimizer.recommend()))


class _Finished(Exception):
    """The optimizer cannot be asked again."""


class _Run:
    """What outlasts one optimizer: the loss of every candidate so far, and the count of repeats."""

    def __init__(self, make: Any, batch: int, judge: wf.Judge) -> None:
        self._make, self._batch, self._judge, self._search = make, batch, judge, judge.search
        search = judge.search
        self._parameters, self._gauge = Parameters(search), wf.Gauge(search, apart=True)
        self._losses: dict[Hashable, Told] = {}
        self._affordable = search.budget // len(judge.sample)
        self._size = search.space.size
        self._attempts = self._repeats = 0
        self._has_worked = False
        probes = min(self._affordable // _CANDIDATES_FOR_A_PROBE, _MOST_PROBES) * (len(search.objectives) > 1)
        self._evaluate([search.start, *(search.space.sample(search.rng) for _ in range(probes))])

    def attempt(self, start: wf.Candidate) -> None:
        """Run a new optimizer until it is stuck or the budget is spent."""
        search, batch = self._search, self._batch
        budget = max(search.remaining // len(self._judge.sample), batch)
        self._attempts += 1
        self._evaluate([start])
        with seeded(lambda: self._parameters.around(start), search.rng) as parametrization:
            with self._guarded(is_overdrawn=False):
                optimizer = self._make(parametrization, budget=budget, num_workers=batch)
            stop_on_convergence(optimizer)
            found = idle = 0
            while idle < min(_LEAST_PATIENCE + found, _MOST_PATIENCE) and not self.reason_to_stop():
                # Repeats are free, so it may be asked more often than it has planned for.
                is_overdrawn, known = optimizer.num_ask + batch > budget, len(self._losses)
                with self._guarded(is_overdrawn):
                    asked = [optimizer.ask() for _ in range(batch)]
                told = self._evaluate([self._parameters.candidate(each) for each in asked])
                with self._guarded(is_overdrawn):
                    for each, (loss, violations) in zip(asked, told, strict=True):
                        optimizer.tell(each, loss, violations)
                new, self._has_worked = len(self._losses) - known, True
                found, idle = found + new, 0 if new else idle + batch

    def reason_to_stop(self) -> str | None:
        if len(self._losses) == self._size:
            return "it had tried every candidate"
        if self._repeats > _LEAST_REPEATS + _REPEATS_FOR_A_CANDIDATE * self._affordable:
            return "it proposed little but what it had tried, even from new starting points"
        return None

    @contextmanager
    def _guarded(self, is_overdrawn: bool) -> Iterator[None]:
        """An optimizer that fails at once, or lacks a package, cannot run here, so its error stands."""
        try:
            yield
        except (ng.errors.NevergradEarlyStopping, ng.errors.FinishedUnderlyingOptimizerWarning):
            raise _Finished from None
        except Exception as error:
            if not self._has_worked or (isinstance(error, ImportError) and self._attempts == 1):
                raise
            if not is_overdrawn:
                self._search.note(f"nevergrad raised {type(error).__name__}, and was started again.")
            raise _Finished from None

    def _evaluate(self, candidates: Sequence[wf.Candidate]) -> list[Told]:
        """Repeats are answered here, since the search would end a run that has many in a row."""
        keys = [self._search.key(x) for x in candidates]
        new = {key: x for key, x in zip(keys, candidates, strict=True) if key not in self._losses}
        self._repeats += len(keys) - len(new)
        if new:
            with keeping_global_state():
                estimates = self._judge(new.values())
            self._losses.update(zip(new, self._losses_of(estimates), strict=True))
        return [self._losses[key] for key in keys]

    def _losses_of(self, estimates: Sequence[wf.Estimate]) -> list[Told]:
        """nevergrad's penalty is long zero for a negative loss, so a single objective gets the search's."""
        if self._gauge.loss_count == 1:
            return [(min(each.loss, _FAILED), None) for each in estimates]
        failed = np.array([[each.failed] for each in estimates])
        losses, violations = (
            np.where(failed, _FAILED_ON_A_FRONT, np.minimum(table, _FAILED)).round(_DECIMALS)
            for table in (self._gauge.losses(estimates), self._gauge.violations(estimates))
        )
        return [(row, broken.tolist() or None) for row, broken in zip(losses, violations, strict=True)]
