"""Timing bus lines so that transfers are short."""

import waterflow as wf
from waterflow_transit.problem import Transfers

__all__ = ["Transfers"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"transit-transfers": Transfers}
