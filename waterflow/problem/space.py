"""A space: the named variables that a candidate gives values to."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from waterflow.files.errors import InputError, suggest
from waterflow.problem.variables import Permutation, Variable

Candidate = Mapping[str, Any]

MOST_VARIABLES = 100_000


class Space(Mapping[str, Variable]):
    """Variables by name, in order: `Space(order=Real(0, 300))`, or a dict for any other names."""

    def __init__(self, variables: Mapping[str, Variable] | None = None, /, **named: Variable) -> None:
        self._variables = {**(variables or {}), **named}
        for name, variable in self._variables.items():
            if not isinstance(variable, Variable):
                kinds = "a Real, Integer, Choice or Permutation"
                raise InputError(f"variable {name!r} should be {kinds}, not {variable!r}.")
        count = sum(len(v.items) if isinstance(v, Permutation) else 1 for v in self._variables.values())
        if not 0 < count <= MOST_VARIABLES:
            raise InputError(f"a space needs from 1 to {MOST_VARIABLES:,} variables, not {count:,}.")
        self._checks = [(name, variable.check) for name, variable in self._variables.items()]

    def __getitem__(self, name: str) -> Variable:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return f"Space({self._variables!r})"

    @property
    def start(self) -> Candidate:
        """Every variable at its start."""
        return {name: variable.start for name, variable in self._variables.items()}

    @property
    def size(self) -> int | None:
        """How many candidates there are; None if a variable is continuous."""
        sizes = [size for variable in self._variables.values() if (size := variable.size) is not None]
        return math.prod(sizes) if len(sizes) == len(self) else None

    def sample(self, rng: np.random.Generator) -> Candidate:
        """Draw a candidate uniformly."""
        return {name: variable.sample(rng) for name, variable in self._variables.items()}

    def candidates(self) -> Iterator[Candidate]:
        """Yield every candidate of a finite space."""
        for values in itertools.product(*(variable.values() for variable in self._variables.values())):
            yield dict(zip(self._variables, values, strict=True))

    def check(self, x: Candidate) -> Candidate:
        """Return a copy of `x` in this space's order and plain types, or raise `InputError`."""
        try:
            if len(x) == len(self._checks):
                return {name: check(x[name]) for name, check in self._checks}
        except (InputError, KeyError):
            pass
        raise InputError(self._fault(x))

    def _fault(self, x: Candidate) -> str:
        for name, value in x.items():
            if name not in self._variables:
                return f"unknown variable {name!r}. {suggest(name, self._variables)}"
            try:
                self._variables[name].check(value)
            except InputError as error:
                return f"{name}: {error}"
        return f"no value for {', '.join(name for name in self._variables if name not in x)}."
