"""Summarise a finished leaderboard: python benchmarks/leaderboard.py results/leaderboard"""

import sys
from pathlib import Path

import numpy as np

from waterflow.config.keys import Analysis
from waterflow.store.database import reading
from waterflow.store.reading import read_record
from waterflow.verdict.outcome import ProblemOutcome
from waterflow.verdict.standings import profiles, standings


def main(folder):
    with reading(folder) as store:
        outcomes = [ProblemOutcome(problem, Analysis()) for problem in read_record(store).problems]
    for title, aside in (("Used in tuning", False), ("Set aside", True)):
        part = [outcome for outcome in outcomes if outcome.label.startswith("aside") == aside]
        areas = {each.optimizer: np.trapezoid(each.solved, each.fractions) for each in profiles(part, 0.95)}
        print(f"\n{title}\n\n| Method | Mean rank | Profile's area | Best or tied |\n|---|---|---|---|")
        for each in standings(part):
            tied = f"{each.best_or_tied} of {each.problems}"
            print(f"| {each.optimizer} | {each.mean_rank:.1f} | {areas[each.optimizer]:.2f} | {tied} |")
    print()
    seconds = replications = 0
    for outcome in outcomes:
        auto, best, yardstick = outcome.methods["auto"], outcome.ranked[0], outcome.yardstick
        seconds += sum(run.optimizer_seconds for run in auto.finished)
        replications += sum(run.replications for run in auto.finished)
        start = yardstick.value(yardstick.start)[0]
        place = "is first" if auto.best else "is tied" if auto.tied_with_best else "LOSES"
        worse = ", WORSE THAN THE START" * int(yardstick.sign * (auto.value[0] - start) > 0)
        figures = f"{auto.value[0]:.5g}; {best.label} {best.value[0]:.5g}; start {start:.5g}"
        print(f"{outcome.label}: auto {place}{worse}: {figures}")
    print(f"\nauto's own time: {1000 * seconds / replications:.2f} ms a replication")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
