"""The SimOpt testbed in both directions: its problems as simulators, its solvers as optimizers."""

import waterflow as wf
from waterflow_simopt.library import REQUIREMENT, is_installed
from waterflow_simopt.problem import SimOptProblem
from waterflow_simopt.solver import SimOptSolver

__all__ = ["SimOptProblem", "SimOptSolver"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"simopt": SimOptProblem}


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"simopt": SimOptSolver}


@wf.hookimpl
def waterflow_missing() -> dict[str, str]:
    return {} if is_installed() else {"simopt": REQUIREMENT}
