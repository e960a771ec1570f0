"""What a check says, and the machinery that both kinds share."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from waterflow.problem.replication import describe_exception


class Fault(Exception):
    """What is wrong, and how to mend it."""


@dataclass(frozen=True)
class Verdict:
    """One check. `message` is the fault and its remedy, or else a remark."""

    check: str
    passed: bool
    message: str = ""


def judge(name: str, check: Callable[[], str | None]) -> Verdict:
    try:
        return Verdict(name, True, check() or "")
    except Fault as fault:
        return Verdict(name, False, str(fault))
    except Exception as error:
        return Verdict(name, False, f"it raised {describe_exception(error)}")


@contextmanager
def leaving_global_state(remedy: str) -> Iterator[None]:
    """Raise `Fault` if this block draws from a global generator, or seeds one."""

    def states() -> dict[str, Any]:
        legacy: Any = np.random.get_state()  # noqa: NPY002
        return {"the random module": random.getstate(), "numpy.random": (legacy[1].tobytes(), *legacy[2:])}

    # A block that always seeds the same way would otherwise leave the state as it last left it.
    random.random()
    np.random.random()  # noqa: NPY002
    before = states()
    yield
    if used := [name for name, state in states().items() if state != before[name]]:
        raise Fault(f"it uses the global random state of {' and '.join(used)}. {remedy}")
