"""Moving a candidate the shortest way onto constraints of which only the values are known."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from waterflow.problem.space import Candidate, Space
from waterflow.problem.tails import Floats
from waterflow.problem.variables import Choice, Integer, Permutation, Real, Variable

# Returns each constraint's excess, as a share of its typical size: infinite where it is undefined.
Excesses = Callable[[Candidate], Floats]

# Lengths are shares of a variable's range.
_DIFFERENCE = 1e-6
_MARGIN = 1e-9
# Two limits that face each other closer than this are an equality, and a step aims between them.
_NARROW = 1e-4
_MOST_STEPS = 25
_MOST_SWEEPS = 40
_MOST_EXCHANGES = 2000
_MOST_REMEMBERED_VALUES = 10**6


class Projection:
    """Newton's steps move the numbers, and single changes to the discrete variables do the rest."""

    def __init__(self, space: Space, excesses: Excesses) -> None:
        self._excesses = excesses
        self._violations: dict[tuple[Any, ...], float] = {}
        self._numbers = {n: v for n, v in space.items() if isinstance(v, Real | Integer) and v.low < v.high}
        self._reals = {n: v for n, v in self._numbers.items() if _is_continuous(v)}
        self._discrete = {n: v for n, v in space.items() if not _is_continuous(v)}
        self._has_logs = any(variable.log for variable in self._numbers.values())

    def __call__(self, x: Candidate) -> Candidate:
        """Return a candidate near `x` that keeps the constraints, or as near to keeping them as it got."""
        if self._has_logs:
            x = self._newton(x, self._numbers, relative=True)
        x = self._newton(x, self._numbers)
        if self._discrete and self._violation(x):
            x = self._newton(self._walk(self._newton(x, self._reals)), self._reals)
        return x

    def _violation(self, x: Candidate) -> float:
        """Walks meet the same candidates again and again."""
        if (key := tuple(x.values())) not in self._violations:
            if len(self._violations) * len(key) > _MOST_REMEMBERED_VALUES:
                self._violations.clear()
            self._violations[key] = sum(excess for excess in self._excesses(x).tolist() if excess > 0)
        return self._violations[key]

    def _newton(self, x: Candidate, variables: dict[str, Any], relative: bool = False) -> Candidate:
        """If `relative`, a log variable moves in proportion to its value, which may be too little to tell."""
        low, high = (
            np.array([getattr(v, end) for v in variables.values()], float) for end in ("low", "high")
        )
        for _ in range(_MOST_STEPS if variables else 0):
            excesses = self._excesses(x)
            if excesses.max() <= 0 or excesses.max() == np.inf:
                break
            here = np.array([x[name] for name in variables], dtype=float)
            spans = {
                name: v.scale.slope(x[name]) if relative and v.log else v.high - v.low
                for name, v in variables.items()
            }
            slopes = np.array([self._slope(x, excesses, n, v, spans[n]) for n, v in variables.items()]).T
            lengths = np.array(list(spans.values()), dtype=float)
            step = _shortest_step(slopes, excesses, (low - here) / lengths, (high - here) / lengths)
            there = np.clip(here + step * lengths, low, high).tolist()
            moved = {
                name: value if name in self._reals else _rounded(v, value)
                for (name, v), value in zip(variables.items(), there, strict=True)
            }
            # Once rounding holds the whole numbers still, the rest is for the reals alone.
            is_stuck = all(moved[name] == x[name] for name in moved.keys() - self._reals.keys() or moved)
            x = {**x, **moved}
            if is_stuck:
                break
        return x

    def _slope(
        self, x: Candidate, excesses: Floats, name: str, variable: Real | Integer, span: float
    ) -> Floats:
        step = 1 if isinstance(variable, Integer) else max(_DIFFERENCE * span, 64 * np.spacing(abs(x[name])))
        for value in (
            variable.neighbours(x[name])[::-1] if variable.step else (x[name] + step, x[name] - step)
        ):
            if variable.low <= value <= variable.high:
                beside = self._excesses({**x, name: value})
                if beside.max() < np.inf:
                    return np.asarray((beside - excesses) * span / (value - x[name]))
        return np.zeros(len(excesses))

    def _walk(self, x: Candidate) -> Candidate:
        """Each sweep makes the changes that help most. If none helps, it makes the least harmful new one."""
        visited, violation = {tuple(x.values())}, self._violation(x)
        best = violation, x
        for _ in range(_MOST_SWEEPS):
            changes = [(n, value) for n, v in self._discrete.items() for value in _neighbours(v, x[n])]
            trials = [({**x, name: value}, name) for name, value in changes]
            scored = [
                (self._violation(t), name, t[name]) for t, name in trials if tuple(t.values()) not in visited
            ]
            if not (violation and scored):
                break
            scored.sort(key=lambda each: each[0])
            (violation, name, value), before = scored[0], violation
            x = {**x, name: value}
            for _, name, value in (each for each in scored[1:] if each[0] < before):
                if violation and (lower := self._violation({**x, name: value})) < violation:
                    x, violation = {**x, name: value}, lower
            visited.add(tuple(x.values()))
            best = min(best, (violation, x), key=lambda each: each[0])
            if not violation:
                break
        return best[1]


def _is_continuous(variable: Variable) -> bool:
    return isinstance(variable, Real) and not variable.step


def _rounded(variable: Real | Integer, value: float) -> float:
    if variable.step:
        return variable.scale.nearest(value)
    return min(max(round(value), variable.low), variable.high)


def _neighbours(variable: Variable, value: Any) -> Iterator[Any]:
    if isinstance(variable, Real | Integer) and variable.step:
        yield from variable.neighbours(value)
    elif isinstance(variable, Integer):
        yield from (each for each in (value - 1, value + 1) if variable.low <= each <= variable.high)
    elif isinstance(variable, Choice):
        yield from (option for option in variable.options if option != value)
    elif isinstance(variable, Permutation):
        yield from _exchanges(value)


def _exchanges(order: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Yield the order with two items exchanged, the nearest pairs first."""
    for distance in range(1, min(len(order), _MOST_EXCHANGES // len(order) + 2)):
        for i in range(len(order) - distance):
            changed = list(order)
            changed[i], changed[i + distance] = changed[i + distance], changed[i]
            yield tuple(changed)


def _shortest_step(slopes: Floats, excesses: Floats, low: Floats, high: Floats) -> Floats:
    """Return the shortest step between `low` and `high` that keeps the constraints, if they are linear.

    If there is none, it goes part of the way.
    """
    norms = np.sqrt((slopes**2).sum(axis=1))
    normals, distances = slopes[norms > 0] / norms[norms > 0, None], excesses[norms > 0] / norms[norms > 0]
    if not (distances > 0).any():
        return np.zeros(len(low))
    gaps = np.where(normals @ normals.T < _MARGIN - 1, -np.add.outer(distances, distances), np.inf).min(
        axis=1
    )
    distances = distances + np.where(gaps < _NARROW, gaps / 2 - _MARGIN * distances.max(), _MARGIN)
    identity = np.eye(len(low))
    rows = np.vstack([-normals, identity, -identity])
    for share in (1.0, 0.5, 0.1):
        wanted = np.concatenate([np.where(distances > 0, share * distances, distances), low, -high])
        if (step := _least_distance(rows, wanted)) is not None:
            return step
    return np.zeros(len(low))


def _least_distance(rows: Floats, wanted: Floats) -> Floats | None:
    """Return the shortest s with `rows @ s >= wanted`, by Lawson and Hanson's reduction to least squares."""
    from scipy.optimize import nnls

    if (unit := wanted.max()) <= 0:
        return None
    near = wanted > -1e6 * unit
    system = np.vstack([rows[near].T, wanted[near] / unit])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        residuals = system @ nnls(system, target)[0] - target
    except RuntimeError:  # It ran out of iterations.
        return None
    return np.asarray(-unit * residuals[:-1] / residuals[-1]) if residuals[-1] < -1e-9 else None
