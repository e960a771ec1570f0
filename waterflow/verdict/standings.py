"""The methods across problems: mean ranks, win rates and solvability profiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waterflow.analysis.estimates import Floats
from waterflow.analysis.skew import share_limits
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome


@dataclass(frozen=True)
class Standing:
    """One method over `problems` problems; `best_or_tied`, `failed` and `not_applicable` count them too."""

    optimizer: str
    problems: int
    mean_rank: float
    win_rate: float
    best_or_tied: int
    failed: int
    not_applicable: int


@dataclass(frozen=True)
class Profile:
    """The share of runs on target at each share of the budget, with its interval."""

    optimizer: str
    fractions: Floats
    solved: Floats
    low: Floats
    high: Floats


def standings(outcomes: Sequence[ProblemOutcome]) -> list[Standing]:
    """Return the methods by mean rank."""
    counted = _comparable(outcomes)
    labels = _labels(counted)
    ranks = [_ranks(outcome, labels) for outcome in counted]
    wins = [_win_rates(outcome, labels) for outcome in counted]
    table = []
    for label in labels:
        methods = [outcome.methods[label] for outcome in counted if label in outcome.methods]
        table.append(
            Standing(
                label,
                len(counted),
                float(np.mean([each[label] for each in ranks])),
                float(np.mean([each[label] for each in wins])),
                sum(method.tied_with_best for method in methods),
                sum(method.status == "failed" for method in methods),
                len(counted) - sum(method.status != "not applicable" for method in methods),
            )
        )
    return sorted(table, key=lambda standing: (standing.mean_rank, -standing.win_rate))


def profiles(outcomes: Sequence[ProblemOutcome], confidence: float) -> list[Profile]:
    """Return each method's solvability profile, with equal weight for the problems that have a target.

    The interval is that of a share of as many runs as weigh the same. It is on the wide side, as problems
    that differ in difficulty only make the share steadier.
    """
    counted = [outcome for outcome in _comparable(outcomes) if outcome.target]
    steps = {f for outcome in counted for _, run in outcome.yardstick.runs() for f, _ in run.checkpoints}
    fractions = np.array(sorted(steps))
    found = []
    for label in _labels(counted):
        methods = [outcome.methods[label] for outcome in counted if label in outcome.methods]
        times = [np.array(list(method.reached_at.values())) for method in methods if method.reached_at]
        solved, low, high = np.zeros((3, len(fractions)))
        if times:
            shares = np.mean([(each[:, None] <= fractions).mean(axis=0) for each in times], axis=0)
            runs = len(times) ** 2 / sum(1 / len(each) for each in times)
            limits = np.array([share_limits(share * runs, runs, 1 - confidence) for share in shares]).T
            solved, low, high = np.array([shares, *limits]) * len(times) / len(counted)
        found.append(Profile(label, fractions, solved, low, high))
    return found


def _comparable(outcomes: Sequence[ProblemOutcome]) -> list[ProblemOutcome]:
    """Leave out the problems on which some method has yet to end a run."""
    return [
        outcome
        for outcome in outcomes
        if all(method.ended or method.status == "not applicable" for method in outcome.methods.values())
    ]


def _labels(outcomes: Sequence[ProblemOutcome]) -> list[str]:
    return list(dict.fromkeys(label for outcome in outcomes for label in outcome.methods))


def _ranks(outcome: ProblemOutcome, labels: Sequence[str]) -> dict[str, float]:
    """Equal means share their ranks. Each method that was not compared takes the very last."""
    means = {
        label: np.mean(list(_scores(outcome.methods[label]).values())) for label in outcome.comparison.order
    }
    ranks = dict.fromkeys(labels, float(len(labels)))
    for label, mean in means.items():
        ahead, level = sum(m < mean for m in means.values()), sum(m == mean for m in means.values())
        ranks[label] = float(ahead + (level + 1) / 2)
    return ranks


def _win_rates(outcome: ProblemOutcome, labels: Sequence[str]) -> dict[str, float]:
    """Return the share of duels won, run r against each rival's run r. A draw counts half."""
    numbers = sorted({run.number for method in outcome.methods.values() for run in method.ended})
    scores = np.full((len(labels), len(numbers)), math.inf)
    for row, label in zip(scores, labels, strict=True):
        method = outcome.methods.get(label)
        if method and method.status != "not applicable":
            known = dict.fromkeys((run.number for run in method.ended), math.inf) | _scores(
                method, sound=True
            )
            row[:] = [known.get(number, math.nan) for number in numbers]
    rates = {}
    for place, (own, label) in enumerate(zip(scores, labels, strict=True)):
        rivals = np.delete(scores, place, axis=0)
        duels = int((~np.isnan(own) & ~np.isnan(rivals)).sum())
        won = (own < rivals).sum() + ((own == rivals) & np.isfinite(own)).sum() / 2
        rates[label] = float(won) / duels if duels else 0.0 if len(labels) > 1 else math.nan
    return rates


def _scores(method: MethodOutcome, sound: bool = False) -> dict[int, float]:
    """Return the finished runs' charged losses, without the infeasible ones if `sound`."""
    return {
        run.number: float(method.on.yardstick.charged(run.final).mean())
        for run, feasibility in zip(method.finished, method.feasibilities, strict=True)
        if not (sound and feasibility == "infeasible")
    }
