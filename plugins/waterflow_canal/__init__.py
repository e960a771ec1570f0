"""The canal-and-lock system of ARGESIM's Comparison 8, by Thomas J. Schriber."""

import waterflow as wf
from waterflow_canal.inputs import Arrivals
from waterflow_canal.problem import CanalLock

__all__ = ["Arrivals", "CanalLock"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"canal-lock": CanalLock}
