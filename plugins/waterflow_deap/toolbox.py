"""A run with the operators of a user's own toolbox."""

import copy
import itertools
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from deap import base, tools

import waterflow as wf
from waterflow_deap.settings import GeneticSettings


class Individual(list[Any]):
    """The values of the variables, the places of choices, or the places of a single permutation's items."""

    fitness: Any


class ToolboxEvolution:
    """DEAP's eaSimple with an elite. With several objectives, parents and children compete to survive."""

    def __init__(self, settings: GeneticSettings, search: wf.Search) -> None:
        self._settings, self._search, self._judge = settings, search, settings.judge(search)
        affordable = search.budget // len(self._judge.sample)
        self._size = settings.population or min(max(round(affordable**0.5), 8), 50)
        self._select = settings.toolbox.get("select", lambda among, k: tools.selTournament(among, k, 3))
        self._is_front = len(search.objectives) > 1
        if self._is_front and "select" not in settings.toolbox:
            self._select = tools.selNSGA2
        weights = (-1.0,) * len(search.objectives) if self._is_front else (1.0,)
        self._fitness = type("Fitness", (base.Fitness,), {"weights": weights})
        self._estimates: dict[int, wf.Estimate] = {}

    def run(self) -> None:
        search, settings = self._search, self._settings
        founders = [search.start, *(search.space.sample(search.rng) for _ in range(self._size - 1))]
        population, stale = self._judged([self._encoded(x) for x in founders]), 0
        for _ in itertools.islice(itertools.count(), settings.generations):
            best = self._judge.best
            with _seeded(search.rng):
                children = self._bred(population)
            self._judged(children)
            with _seeded(search.rng):
                population = self._survivors(population, children)
            self._estimates = {id(each): self._estimates[id(each)] for each in population}
            stale = stale + 1 if self._judge.best is best else 0
            if stale == settings.patience:
                search.note(f"Stopped after {stale} generations without gain.")
                return

    def _bred(self, population: list[Individual]) -> list[Individual]:
        settings, toolbox = self._settings, self._settings.toolbox
        parents = population if self._is_front else self._select(self._scored(population), self._size)
        children = [copy.deepcopy(parent) for parent in random.sample(parents, len(parents))]
        for place in range(1, len(children), 2):
            if "mate" in toolbox and random.random() < settings.crossover_rate:
                children[place - 1 : place + 1] = toolbox["mate"](children[place - 1], children[place])
        for place, child in enumerate(children):
            if "mutate" in toolbox and random.random() < settings.mutation_rate:
                # Bounded operators fail on a value that crossover has put out of bounds.
                child[:] = self._encoded(self._decoded(child))
                [children[place]] = toolbox["mutate"](child)
        return [self._encoded(self._decoded(child)) for child in children]

    def _survivors(self, parents: list[Individual], children: list[Individual]) -> list[Individual]:
        if self._is_front:
            return list(self._select(self._scored(parents + children), self._size))
        elite = sorted(parents, key=self._rank)[: min(self._settings.elite, self._size - 1)]
        return elite + sorted(children, key=self._rank)[: self._size - len(elite)]

    def _judged(self, individuals: list[Individual]) -> list[Individual]:
        estimates = self._judge(map(self._decoded, individuals))
        self._estimates.update(zip(map(id, individuals), estimates, strict=True))
        return individuals

    def _rank(self, individual: Individual) -> tuple[float, float]:
        return self._estimates[id(individual)].rank

    def _scored(self, individuals: list[Individual]) -> list[Individual]:
        """One objective scores by rank, which suits any selection. On a front the infeasible come last."""
        ranked = sorted(individuals, key=self._rank)
        estimates = [self._estimates[id(each)] for each in ranked]
        feasible = [each.losses for each in estimates if each.feasible]
        worst = np.max(feasible, axis=0) if feasible else np.zeros(len(self._search.objectives))
        for place, (individual, estimate) in enumerate(zip(ranked, estimates, strict=True)):
            values: Sequence[float] = (float(len(ranked) - place),)
            if self._is_front:
                values = (
                    estimate.losses
                    if estimate.feasible
                    else (worst + (place + 1) * (1 + abs(worst))).tolist()
                )
            individual.fitness = self._fitness(tuple(values))
        return individuals

    def _encoded(self, x: wf.Candidate) -> Individual:
        individual = Individual()
        for name, variable in self._search.space.items():
            if isinstance(variable, wf.Permutation):
                individual += map(variable.items.index, x[name])
            else:
                individual.append(
                    variable.options.index(x[name]) if isinstance(variable, wf.Choice) else x[name]
                )
        individual.fitness = self._fitness()
        return individual

    def _decoded(self, genes: Sequence[Any]) -> wf.Candidate:
        space, x = self._search.space, dict[str, Any]()
        if len(genes) != (count := self._search.cube.dimension):
            raise ValueError(
                f"the toolbox's operators made an individual of {len(genes)} genes, not {count}."
            )
        for (name, variable), gene in zip(space.items(), genes, strict=False):
            if isinstance(variable, wf.Permutation):
                x[name] = tuple(variable.items[place] for place in genes)
            elif isinstance(variable, wf.Choice):
                x[name] = variable.options[min(max(round(gene), 0), variable.size - 1)]
            else:
                number = min(max(float(gene), variable.low), variable.high)
                x[name] = round(number) if isinstance(variable, wf.Integer) else number
        return space.snap(x)


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """Operators draw from the global generators, which are left as they were."""
    ours, numpys, seed = random.getstate(), np.random.get_state(), int(rng.integers(2**32))  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(ours)
        np.random.set_state(numpys)  # noqa: NPY002
