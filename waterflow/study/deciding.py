"""Which methods need more runs before their comparisons are decided."""

from collections.abc import Mapping

from waterflow.config.experiment import Pair
from waterflow.execution.lab import Lab
from waterflow.files.output import counted
from waterflow.store.reading import read_record
from waterflow.verdict.outcome import ProblemOutcome


def runs_to_decide(lab: Lab, runs: Mapping[Pair, int]) -> dict[Pair, int]:
    """Return how many runs each pair should have next: both sides of an open comparison get the next look.

    It depends only on the runs planned so far, so a resumed experiment takes the same steps.
    """
    header, wanted = lab.experiment.header, dict(runs)
    if len(header.looks) == 1:
        return wanted
    for problem, record in zip(lab.experiment.problems, read_record(lab.store).problems, strict=True):
        outcome, pairs = ProblemOutcome(record, header.analysis), {pair.label: pair for pair in problem.pairs}
        comparisons = [each for each in (outcome.comparison, outcome.front_comparison) if each]
        for contrast in (contrast for each in comparisons for contrast in each.undecided):
            both = pairs[contrast.first], pairs[contrast.second]
            look = next((look for look in header.looks if look > min(runs[pair] for pair in both)), 0)
            wanted |= {pair: max(wanted[pair], look) for pair in both}
        if more := [pair for pair in problem.pairs if wanted[pair] > runs[pair]]:
            added = counted(sum(wanted[pair] - runs[pair] for pair in more), "run")
            names = ", ".join(pair.label for pair in more)
            lab.announce("note", message=f"{problem.label}: adding {added}, to decide between {names}.")
    return wanted
