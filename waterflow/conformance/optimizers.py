"""The checks of an optimizer, on small problems whose best is known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from waterflow.conformance.findings import Fault, Verdict, judge
from waterflow.conformance.randomness import leaving_global_state
from waterflow.problem.goals import Constraint, Objective, at_most, minimize
from waterflow.problem.simulator import Offer, Simulator
from waterflow.problem.space import Candidate, Space
from waterflow.problem.streams import Streams
from waterflow.problem.variables import Choice, Integer, Permutation, Real, Variable
from waterflow.search.conduct import solve
from waterflow.search.optimizer import Optimizer
from waterflow.search.outline import Outline
from waterflow.search.solution import Solution

_VARIABLES: dict[str, Variable] = {
    "real": Real(-5, 5, start=4),
    "other": Real(0, 10, start=8),
    "integer": Integer(-5, 5, start=4),
    "count": Integer(0, 10, start=8),
    "choice": Choice(["red", "green", "blue"]),
    "order": Permutation("dcba"),
    "fixed": Real(1, 1),
}
_DRAW = "Draw only from search.rng, and seed any library from it."


class Bowl(Simulator):
    """Numbers are best at 1, the choice at green and the order when sorted."""

    names: tuple[str, ...]
    failing: bool = False
    contested: bool = False

    def space(self) -> Space:
        return Space({name: _VARIABLES[name] for name in self.names})

    def objectives(self) -> Sequence[Objective]:
        return [minimize("cost"), minimize("size")] if self.contested else [minimize("cost")]

    def constraints(self) -> Sequence[Constraint]:
        return [at_most("size", 10)] if self.contested else []

    def offers(self) -> Sequence[Offer]:
        return ["gradient", "residuals"]

    def misses(self, x: Candidate) -> list[float]:
        special: dict[str, Any] = {
            "choice": lambda v: v != "green",
            "order": lambda v: sum(map(str.__ne__, v, "abcd")),
        }
        return [float(special[name](value) if name in special else value - 1) for name, value in x.items()]

    def exact(self, x: Candidate) -> float:
        return sum(miss**2 for miss in self.misses(x))

    def simulate(self, x: Candidate, streams: Streams) -> Mapping[str, Any]:
        misses = np.array(self.misses(x)) + streams["noise"].normal(0, 0.05, len(x))
        broken = self.failing and (misses[0] < -2 or 0.5 < misses[0] < 1.5)
        cost = math.nan if broken else misses @ misses
        return {"cost": cost, "size": np.abs(misses + 1).sum(), "gradient": 2 * misses, "residuals": misses}


class OptimizerChecks:
    """Each check takes the first of its problems to which the optimizer applies."""

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer

    def verdicts(self) -> Iterator[Verdict]:
        yield (improves := judge("it improves on an easy problem", self._improves))
        if not improves.message.startswith("it raised"):
            yield judge("a run repeats", self._repeats)
            yield judge("global random state is left alone", self._global_state)
        for kind, names in (
            ("one dimension", ("real",)),
            ("integers", ("integer", "count")),
            ("choices", ("choice",)),
            ("permutations", ("order",)),
            ("mixed and fixed variables", tuple(_VARIABLES)),
        ):
            yield judge(f"it copes with {kind}", lambda names=names: self._copes(Bowl(names=names), 200))  # type: ignore[misc]
        yield judge("it copes with a budget of 1", lambda: self._copes(self._easy(1), 1))
        yield judge(
            "it copes with constraints and two objectives",
            lambda: self._copes(self._easy(200, contested=True), 200),
        )
        yield judge("it copes with failed replications", self._failures)

    def _easy(self, budget: int, **changes: bool) -> Bowl:
        bowls = [
            Bowl(names=names, **changes) for names in (("real", "other"), ("integer", "count"), ("order",))
        ]
        return next((bowl for bowl in bowls if not self._obstacle(bowl, budget)), bowls[0])

    def _obstacle(self, bowl: Bowl, budget: int) -> str | None:
        obstacle = self._optimizer.obstacle(Outline.of(bowl, budget))
        return obstacle and f"not applicable: {obstacle}"

    def _solve(self, bowl: Bowl, budget: int, run: int = 0) -> Solution:
        return solve(
            bowl, self._optimizer.model_copy(deep=True), budget, run=run, tolerate_failures=bowl.failing
        )

    def _copes(self, bowl: Bowl, budget: int) -> str | None:
        if obstacle := self._obstacle(bowl, budget):
            return obstacle
        self._solve(bowl, budget)
        return None

    def _improves(self) -> str | None:
        bowl = self._easy(600)
        if obstacle := self._obstacle(bowl, 600):
            return obstacle
        start, end = (
            bowl.exact(bowl.space().start),
            np.median([bowl.exact(self._solve(bowl, 600, r).x) for r in range(3)]),
        )
        if end > start / 2:
            raise Fault(
                f"on a bowl whose least is 0 it went from {start:.3g} to {end:.3g}. Call "
                "search.recommend with "
                "the best so far, and remember that loss is always minimised."
            )
        return None

    def _repeats(self) -> str | None:
        if not self._optimizer.replayable():
            return "it says that it is not replayable"
        bowl = self._easy(200)
        if (
            not self._obstacle(bowl, 200)
            and len({str(self._solve(bowl, 200).recommendations) for _ in range(3)}) > 1
        ):
            raise Fault(
                f"the same seed gave different recommendations. {_DRAW} Or return False from replayable()."
            )
        return None

    def _global_state(self) -> str | None:
        with leaving_global_state(_DRAW):
            return self._copes(self._easy(200), 200)

    def _failures(self) -> str | None:
        bowl = self._easy(300, failing=True)
        if obstacle := self._obstacle(bowl, 300):
            return obstacle
        for run in range(3):
            if bowl.misses(x := self._solve(bowl, 300, run).x)[0] < -2.2:
                raise Fault(f"it recommended {x}, where every replication fails. Test estimate.failed.")
        return None
