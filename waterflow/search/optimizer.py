"""The base class of optimizers."""

from abc import abstractmethod

from waterflow.files.settings import Settings
from waterflow.search.outline import Outline
from waterflow.search.search import Search


class Optimizer(Settings):
    """A search method. Its fields are the config's settings; write `optimize`."""

    @abstractmethod
    def optimize(self, search: Search) -> None:
        """Call `search.evaluate` and `search.recommend` until done, drawing only from `search.rng`.

        An `evaluate` past the budget does not return, so clean up in `finally`.
        """

    def obstacle(self, problem: Outline) -> str | None:
        """Return why this method cannot search `problem`; that pair is listed as not applicable."""
        return None

    def replayable(self) -> bool:
        """Return whether a run repeats exactly. One that does not is restarted after an interruption."""
        return True
