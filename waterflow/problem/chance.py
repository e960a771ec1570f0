"""Noticing a model that draws random numbers, but not from its streams."""

import _random
import ctypes
import gc
import random
import sys
import threading
import types
from collections import deque
from functools import cache
from typing import Any

import numpy as np

from waterflow.files.libraries import is_library

_MOST_VISITED = 5000
_MOST_ITEMS = 1000
# 624 words of 32 bits, and the position among them.
_TWISTER_BYTES = 625 * 4


class _Seedings(threading.local):
    """How often this thread has taken randomness from the system, as an unseeded generator does."""

    count = 0


_seedings = _Seedings()


class Chance:
    """Its `state` changes whenever the model draws from a global generator, its own or a new one."""

    def __init__(self, model: object) -> None:
        _count_seedings()
        legacy: Any = np.random.mtrand._rand
        kinds = random.Random | np.random.BitGenerator
        held = [each for each in _held_by(model) if isinstance(each, kinds)]
        self._generators: list[Any] = [random._inst, legacy._bit_generator, *held]
        self._twisters = [memory for each in self._generators if (memory := _twister_in(each))]
        self._others = [each for each in self._generators if not _twister_in(each)]

    def state(self) -> list[object]:
        return [_seedings.count, *map(bytes, self._twisters), *[repr(each.state) for each in self._others]]


def _twister_in(generator: Any) -> Any:
    """Return a Mersenne Twister's memory, which is far quicker to read than its official state."""
    if isinstance(generator, random.Random):
        header = object.__basicsize__
        return (ctypes.c_char * (_random.Random.__basicsize__ - header)).from_address(id(generator) + header)
    if isinstance(generator, np.random.MT19937):
        return (ctypes.c_char * _TWISTER_BYTES).from_address(generator.ctypes.state_address)
    return None


@cache
def _count_seedings() -> None:
    """There is no audit event for this, so the two ways to it are wrapped. numpy goes through the second."""
    plain_seed, plain_bytes = random.Random.seed, random._urandom  # type: ignore[attr-defined]

    def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        maker = sys._getframe(1).f_back
        # The names of temporary files come from an unseeded generator too.
        _seedings.count += a is None and not (maker and maker.f_globals.get("__name__") == "tempfile")
        plain_seed(self, a, version)

    def system_bytes(count: int) -> bytes:
        _seedings.count += 1
        return bytes(plain_bytes(count))

    random.Random.seed = seed  # type: ignore[method-assign]
    random._urandom = system_bytes  # type: ignore[attr-defined]


def _held_by(model: object) -> list[object]:
    """Return what the model refers to, nearest first, without going into the code of libraries."""
    found = {id(model): model}
    waiting = deque([model])
    while waiting and len(found) < _MOST_VISITED:
        held = waiting.popleft()
        for part in () if _is_of_a_library(held) else gc.get_referents(held)[:_MOST_ITEMS]:
            if gc.is_tracked(part) and id(part) not in found:
                found[id(part)] = part
                waiting.append(part)
    return list(found.values())


def _is_of_a_library(held: object) -> bool:
    """The class that `from_function` makes bears the framework's name, and holds the user's function."""
    if isinstance(held, types.FunctionType):
        return is_library(held.__code__.co_filename)
    if isinstance(held, types.ModuleType):
        file = vars(held).get("__file__")
        return is_library(file) if file else held.__name__ != "__main__"
    if isinstance(held, type):
        return "definition" not in vars(held) and _is_of_a_library(sys.modules.get(held.__module__))
    return False
