"""A rail line under fixed-block signalling, calibrated against running times."""

import waterflow as wf
from waterflow_rail.problem import RailCalibration

__all__ = ["RailCalibration"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"rail-calibration": RailCalibration}
