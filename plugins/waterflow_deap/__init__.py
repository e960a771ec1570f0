"""A genetic algorithm on DEAP, with the sequencing operators of the SIMOPT testbed."""

import sys

import waterflow as wf
from waterflow_deap.settings import GeneticSettings

__all__ = ["GeneticAlgorithm"]


class GeneticAlgorithm(GeneticSettings):
    """Genetic algorithm with native operators for permutations, numbers and choices.

    Parents are drawn by rank with stochastic universal sampling. Numbers cross by simulated binary crossover
    and mutate polynomially; choices cross uniformly and mutate to another option.
    """

    def obstacle(self, problem: wf.Outline) -> str | None:
        has_order = any(isinstance(variable, wf.Permutation) for variable in problem.space.values())
        if self.toolbox and has_order and len(problem.space) > 1:
            return "a toolbox's operators cannot take a permutation together with other variables"
        return None

    def optimize(self, search: wf.Search) -> None:
        from waterflow_deap.evolution import Evolution
        from waterflow_deap.toolbox import ToolboxEvolution

        (ToolboxEvolution if self.toolbox else Evolution)(self, search).run()


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"deap-ga": GeneticAlgorithm}


@wf.hookimpl
def waterflow_adopt(subject: object) -> wf.Optimizer | None:
    base = sys.modules.get("deap.base")
    return GeneticAlgorithm(toolbox=subject) if base and isinstance(subject, base.Toolbox) else None
