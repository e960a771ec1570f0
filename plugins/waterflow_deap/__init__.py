"""A genetic algorithm on DEAP, with the sequencing operators of the SIMOPT testbed."""

import waterflow as wf
from waterflow_deap.settings import GeneticSettings

__all__ = ["GeneticAlgorithm"]


class GeneticAlgorithm(GeneticSettings):
    """Genetic algorithm with native operators for permutations, numbers and choices.

    Parents are drawn by rank with stochastic universal sampling. Numbers cross by simulated binary crossover
    and mutate polynomially; choices cross uniformly and mutate to another option.
    """

    def optimize(self, search: wf.Search) -> None:
        from waterflow_deap.evolution import Evolution

        Evolution(self, search).run()


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"deap-ga": GeneticAlgorithm}
