"""Hill and Fu's single-server queue, whose exact cost makes it a yardstick for optimizers."""

import waterflow as wf
from waterflow_queue.problem import MU1

__all__ = ["MU1"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"mu1": MU1}
