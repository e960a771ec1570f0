"""Operators on orders of 0 to n - 1, for n of 2 or more. As DEAP's do, they change their lists in place and
draw from the `random` module."""

import random
from collections.abc import Callable, Sequence

from deap import tools

Order = list[int]


def position_based(first: Order, second: Order, places: Sequence[int] | None = None) -> None:
    """Each child keeps its parent's items at some places, and takes the rest in the other's order."""
    kept = set(_some_places(first) if places is None else places)
    free = [place for place in range(len(first)) if place not in kept]
    for child, other in ((first, second[:]), (second, first[:])):
        _reorder(child, free, other)


def order_based(first: Order, second: Order, places: Sequence[int] | None = None) -> None:
    """The items at some places of one parent impose their order on the same items in the other."""
    places = _some_places(first) if places is None else places
    for child, other in ((first, second[:]), (second, first[:])):
        chosen = {other[place] for place in places}
        _reorder(child, [place for place, item in enumerate(child) if item in chosen], other)


def insertion(order: Order) -> None:
    source, target = random.sample(range(len(order)), 2)
    order.insert(target, order.pop(source))


def exchange(order: Order) -> None:
    i, j = random.sample(range(len(order)), 2)
    order[i], order[j] = order[j], order[i]


def inversion(order: Order) -> None:
    """DEAP's `mutInversion` never moves the last item."""
    i, j = sorted(random.sample(range(len(order)), 2))
    order[i : j + 1] = reversed(order[i : j + 1])


CROSSOVERS: dict[str, Callable[[Order, Order], object]] = {
    "pmx": tools.cxPartialyMatched,
    "ox": tools.cxOrdered,
    "position": position_based,
    "order": order_based,
}
MUTATIONS: dict[str, Callable[[Order], None]] = {
    "insertion": insertion,
    "exchange": exchange,
    "inversion": inversion,
}


def _some_places(order: Order) -> list[int]:
    return [place for place in range(len(order)) if random.random() < 0.5]


def _reorder(child: Order, places: Sequence[int], model: Order) -> None:
    items = {child[place] for place in places}
    for place, item in zip(places, (item for item in model if item in items), strict=True):
        child[place] = item
