"""A candidate as genes, and their crossover and mutation."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from deap import tools

import waterflow as wf
from waterflow_deap.orders import CROSSOVERS, MUTATIONS, Order

T = TypeVar("T", bound=Callable[..., Any])

# Deb's distribution indices: the higher, the closer a child stays to its parents.
_CROSSOVER_INDEX, _MUTATION_INDEX = 10.0, 15.0


@dataclass
class Genes:
    numbers: list[float]
    choices: list[int]
    orders: list[Order]

    def copy(self) -> "Genes":
        return Genes(self.numbers[:], self.choices[:], [order[:] for order in self.orders])


class Genetics:
    """Variables with one value have no gene: DEAP's bounded operators divide by the range.

    The gene of a number with `log` or `step` is its position on its scale.
    """

    def __init__(self, search: wf.Search, crossover: str, mutation: str) -> None:
        self._start, self._crossover, self._mutation = search.start, crossover, mutation
        variables = search.space.items()
        self._numbers = {n: v for n, v in variables if isinstance(v, wf.Real | wf.Integer) and v.low < v.high}
        self._choices = {n: v.options for n, v in variables if isinstance(v, wf.Choice) and v.size > 1}
        self._orders = {
            n: v.items for n, v in variables if isinstance(v, wf.Permutation) and len(v.items) > 1
        }
        # Half a unit more at each end gives an integer's end values their fair share.
        margins = [0.499 * isinstance(v, wf.Integer) for v in self._numbers.values()]
        self._low = [v.low - m for v, m in zip(self._numbers.values(), margins, strict=True)]
        self._high = [v.high + m for v, m in zip(self._numbers.values(), margins, strict=True)]
        self._whole = [bool(margin) for margin in margins]
        self._variables = list(self._numbers.values())
        for place, variable in enumerate(self._variables):
            if not variable.is_plain:
                self._low[place], self._high[place], self._whole[place] = 0.0, 1.0, False
        self._sizes = [len(options) for options in self._choices.values()]
        self.count = len(self._numbers) + len(self._choices) + len(self._orders)

    def encode(self, x: wf.Candidate) -> Genes:
        places = {name: {item: i for i, item in enumerate(items)} for name, items in self._orders.items()}
        return Genes(
            [float(x[n]) if v.is_plain else v.scale.position(x[n]) for n, v in self._numbers.items()],
            [options.index(x[name]) for name, options in self._choices.items()],
            [[places[name][item] for item in x[name]] for name in self._orders],
        )

    def decode(self, genes: Genes) -> wf.Candidate:
        x = dict(self._start)
        for (name, variable), whole, value in zip(
            self._numbers.items(), self._whole, genes.numbers, strict=True
        ):
            if variable.is_plain:
                x[name] = min(max(round(value) if whole else value, variable.low), variable.high)
            else:
                x[name] = variable.scale.value_at(value)
        for (name, options), index in zip(self._choices.items(), genes.choices, strict=True):
            x[name] = options[index]
        for (name, items), order in zip(self._orders.items(), genes.orders, strict=True):
            x[name] = tuple([items[index] for index in order])
        return x

    def cross(self, first: Genes, second: Genes) -> None:
        tools.cxSimulatedBinaryBounded(first.numbers, second.numbers, _CROSSOVER_INDEX, self._low, self._high)
        tools.cxUniform(first.choices, second.choices, 0.5)
        for pair in zip(first.orders, second.orders, strict=True):
            _pick(CROSSOVERS, self._crossover)(*pair)

    def mutate(self, genes: Genes) -> None:
        """Change one gene, and about one more."""
        sure = random.randrange(self.count)
        for place in [p for p in range(self.count) if p == sure or random.random() < 1 / self.count]:
            choice = place - len(genes.numbers)
            if choice < 0:
                genes.numbers[place] = self._mutated(genes.numbers[place], place)
            elif choice < len(genes.choices):
                size = self._sizes[choice]
                genes.choices[choice] = (genes.choices[choice] + random.randrange(1, size)) % size
            else:
                _pick(MUTATIONS, self._mutation)(genes.orders[choice - len(genes.choices)])

    def _mutated(self, old: float, place: int) -> float:
        low, high = self._low[place], self._high[place]
        new: float = tools.mutPolynomialBounded([old], _MUTATION_INDEX, low, high, 1.0)[0][0]
        if self._whole[place] and round(new) == round(old):
            new = random.choice([value for value in (round(old) - 1, round(old) + 1) if low <= value <= high])
        variable = self._variables[place]
        if not variable.is_plain and variable.size:
            scale = variable.scale
            if (value := scale.value_at(old)) == scale.value_at(new):
                new = scale.position(random.choice(variable.neighbours(value)))
        return new


def _pick(operators: Mapping[str, T], name: str) -> T:
    return random.choice(list(operators.values())) if name == "any" else operators[name]
