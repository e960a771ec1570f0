"""How a simulator adds figures to the report, without importing the plotting library."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from waterflow.problem.space import Candidate
from waterflow.problem.streams import Streams

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Findings:
    """What an experiment found on one problem.

    `replications` are assessment replications: `rewind` one before giving it to a second candidate.
    `paths` has, for each optimizer's label and each run, the recommendations from start to end.
    """

    plan: Candidate
    start: Candidate
    replications: Sequence[Streams]
    paths: Mapping[str, Sequence[Sequence[Candidate]]]


@dataclass(frozen=True)
class Plot:
    """A figure for the report. `draw` fills an empty matplotlib figure that has the report's style."""

    title: str
    draw: Callable[["Figure"], None]
    caption: str = ""
    inches: tuple[float, float] = (8.0, 4.0)
