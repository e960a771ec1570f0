"""A model in any language, run as a program."""

import waterflow as wf
from waterflow_command.external import External
from waterflow_command.simulator import Command

__all__ = ["Command", "External"]


@wf.hookimpl
def waterflow_simulators() -> dict[str, type[wf.Simulator]]:
    return {"command": Command, "external": External}
