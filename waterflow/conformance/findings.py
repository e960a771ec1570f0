"""What a check says, and the machinery that both kinds share."""

from collections.abc import Callable
from dataclasses import dataclass

from waterflow.problem.blame import describe_exception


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
