"""Planning a network of waterways: which locks to expand, by how much, in what order and when."""

from collections.abc import Callable

import waterflow as wf
from waterflow_waterway import rules
from waterflow_waterway.records import fit_lock
from waterflow_waterway.rules import LockView, Rule, WaitingTow
from waterflow_waterway.scheduling import Scheduling
from waterflow_waterway.sizing import Sizing

__all__ = ["LockView", "Rule", "Scheduling", "Sizing", "WaitingTow"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"waterway-sizing": Sizing, "waterway-scheduling": Scheduling}


@wf.hookimpl
def waterflow_hookspecs() -> object:
    return rules


@wf.hookimpl
def waterflow_commands() -> dict[str, Callable[..., None]]:
    return {"fit-lock": fit_lock}
