"""What a piece of code does with the generators of `random` and `numpy.random`."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from waterflow.conformance.findings import Fault

# Both are Mersenne Twisters, whose position is this after seeding and until the first draw.
_JUST_SEEDED = 624

# Each generator's words, and its position among them.
States = dict[str, tuple[Any, int]]


@contextmanager
def leaving_global_state(remedy: str) -> Iterator[None]:
    """Raise `Fault` if this block draws from a global generator, or seeds one."""
    before = _stirred()
    yield
    if used := [name for name, state in _states().items() if state != before[name]]:
        raise Fault(f"it uses the global random state of {' and '.join(used)}. {remedy}")


def seeded_generators(replicate: Callable[[int], object], remedy: str) -> list[str]:
    """Return the global generators that a replication seeds, as Ciw and salabim have a model do.

    Raises `Fault` if it draws from one that it has not seeded, or has seeded alike in every replication.
    """
    before = _stirred()
    replicate(0)
    first = _states()
    _stirred()
    replicate(0)
    again = _states()
    replicate(1)
    other = _states()
    used = [name for name in first if first[name] != before[name]]
    for name in used:
        if first[name] != again[name]:
            raise Fault(f"it uses the global random state of {name} without seeding it. {remedy}")
        if first[name] == other[name] and first[name][1] != _JUST_SEEDED:
            raise Fault(f"it seeds the global random state of {name} alike in every replication. {remedy}")
    return [name for name in used if first[name] != other[name]]


def draws_from_own_generator(replicate: Callable[[], object]) -> bool:
    """Return whether a replication seeds a generator of its own, as Mesa does, and draws from it."""
    seed, default_rng = random.Random.seed, np.random.default_rng
    readers: list[tuple[Callable[[], object], object]] = []

    def seed_and_watch(generator: random.Random, a: Any = None, version: int = 2) -> None:
        seed(generator, a, version)
        if a is not None:
            readers.append((generator.getstate, generator.getstate()))

    def make_and_watch(seed: Any = None) -> np.random.Generator:
        generator = default_rng(seed)
        if isinstance(seed, int | np.integer):
            readers.append((lambda: generator.bit_generator.state, generator.bit_generator.state))
        return generator

    with (
        patch.object(random.Random, "seed", seed_and_watch),
        patch.object(np.random, "default_rng", make_and_watch),
    ):
        replicate()
    return any(read() != as_seeded for read, as_seeded in readers)


def _stirred() -> States:
    """Code that always seeds the same way would otherwise leave the state as it last left it."""
    random.random()
    np.random.random()  # noqa: NPY002
    return _states()


def _states() -> States:
    _, (*words, position), _ = random.getstate()
    legacy: Any = np.random.get_state()  # noqa: NPY002
    return {"the random module": (words, position), "numpy.random": (legacy[1].tobytes(), legacy[2])}
