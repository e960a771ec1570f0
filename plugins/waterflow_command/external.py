"""A model that Waterflow cannot call."""

from typing import Any, Self

from pydantic import model_validator

import waterflow as wf
from waterflow_command.declared import Declared


class External(Declared):
    """A model that runs elsewhere: a licensed program, a laboratory or a batch queue.

    `waterflow ask` prints the candidates to try, and `waterflow tell` takes their results.
    """

    noisy: bool = wf.setting(
        True, "Whether a candidate can give other results. If not, none is asked for twice."
    )

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name in self.variables.keys() & {"id", "seed"}:
            raise ValueError(f"variables: {name!r} is a column of what is asked. Rename it.")
        return self

    def is_external(self) -> bool:
        return True

    def is_noiseless(self) -> bool:
        return not self.noisy

    def default_budget(self) -> int:
        return 50

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, Any]:
        raise wf.InputError("an external model cannot be called. Use `waterflow ask` and `waterflow tell`.")
