"""What a user says about the genetic algorithm."""

from typing import Literal

import waterflow as wf


class GeneticSettings(wf.SampleAverage):
    """The population, its operators and when to stop, beside the sample on which individuals are judged."""

    population: int | None = wf.setting(None, "By default 8 to 50, to suit the budget.", ge=2, le=100_000)
    crossover: Literal["any", "pmx", "ox", "position", "order"] = wf.setting(
        "any",
        "For permutations: partially mapped, order (OX), position-based, order-based, or any at random.",
    )
    mutation: Literal["any", "insertion", "exchange", "inversion"] = wf.setting("any", "For permutations.")
    crossover_rate: float = wf.setting(0.8, "Chance that two parents cross.", ge=0, le=1)
    mutation_rate: float = wf.setting(0.4, "Chance that a child mutates.", ge=0, le=1)
    selection: Literal["rank", "tournament"] = wf.setting("rank", "How parents are drawn.")
    replacement: Literal["worst", "generational"] = wf.setting(
        "worst", "Children replace the worst that they beat, or all but the elite."
    )
    elite: int = wf.setting(1, "How many of the best are sure to be parents, and to survive.", ge=0)
    patience: int | None = wf.setting(None, "Stop after this many generations without gain.", ge=1)
    generations: int | None = wf.setting(None, "Stop after this many, if the budget lasts.", ge=1)
