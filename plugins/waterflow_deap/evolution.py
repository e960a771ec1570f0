"""The generations of one run."""

import itertools
import random
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from deap import base, tools

import waterflow as wf
from waterflow_deap.genes import Genes, Genetics
from waterflow_deap.settings import GeneticSettings


class Rank(base.Fitness):  # type: ignore[misc]
    """Higher is better: DEAP's stochastic sampling ignores a weight's sign, so it cannot take losses."""

    weights = (1.0,)


@dataclass
class Individual:
    genes: Genes
    key: Hashable
    estimate: wf.Estimate
    fitness: Rank | None = None


class Evolution:
    def __init__(self, settings: GeneticSettings, search: wf.Search) -> None:
        self._settings, self._search, self._judge = settings, search, settings.judge(search)
        self._genetics = Genetics(search, settings.crossover, settings.mutation)
        affordable = search.budget // len(self._judge.sample)
        self._size = settings.population or min(max(round(affordable**0.5), 8), 50)
        self._elite = min(settings.elite, self._size - 1)
        self._random_state = random.Random(int(search.rng.integers(2**63))).getstate()

    def run(self) -> None:
        settings, search = self._settings, self._search
        if not self._genetics.count:
            return
        founders = [search.start, *(search.space.sample(search.rng) for _ in range(self._size - 1))]
        population = self._fittest(self._judged([self._genetics.encode(x) for x in founders]))
        best, stale = population[0].estimate, 0
        for _ in itertools.islice(itertools.count(), settings.generations):
            with self._own_randomness():
                brood = self._breed(population)
            children = self._judged(brood)
            survivors = population if settings.replacement == "worst" else population[: self._elite]
            population = self._fittest(survivors + children)
            leader = population[0].estimate
            best, stale = (leader, 0) if leader.rank < best.rank else (best, stale + 1)
            if stale == settings.patience:
                search.note(f"Stopped after {stale} generations without gain.")
                return

    def _breed(self, population: list[Individual]) -> list[Genes]:
        settings = self._settings
        for place, individual in enumerate(population):
            individual.fitness = Rank((float(len(population) - place),))
        elite = population[: self._elite]
        count = self._size - len(elite)
        if settings.selection == "rank":
            parents = elite + tools.selStochasticUniversalSampling(population, count)
        else:
            parents = elite + tools.selTournament(population, count, 3)
        random.shuffle(parents)
        children = [parent.genes.copy() for parent in parents]
        for first, second in zip(children[::2], children[1::2], strict=False):
            if random.random() < settings.crossover_rate:
                self._genetics.cross(first, second)
        for child in children:
            if random.random() < settings.mutation_rate:
                self._genetics.mutate(child)
        return children

    def _judged(self, brood: Sequence[Genes]) -> list[Individual]:
        estimates = self._judge(map(self._genetics.decode, brood))
        return [Individual(g, self._search.key(e.x), e) for g, e in zip(brood, estimates, strict=True)]

    def _fittest(self, individuals: list[Individual]) -> list[Individual]:
        """Equivalent individuals count once, the youngest, lest copies of the best fill the room."""
        distinct = {individual.key: individual for individual in individuals}
        return sorted(distinct.values(), key=lambda individual: individual.estimate.rank)[: self._size]

    @contextmanager
    def _own_randomness(self) -> Iterator[None]:
        """DEAP draws from the `random` module, which is left as it was."""
        outside = random.getstate()
        random.setstate(self._random_state)
        try:
            yield
        finally:
            self._random_state = random.getstate()
            random.setstate(outside)
