"""Numbers and names in plain words, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from waterflow.store.runs import REPEAT

_MOST_NAMED = 4


def number(value: Any) -> str:
    """Return a table's cell: a number to about five digits, and anything else as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e13 else f"{value + 0.0:.5g}"
    if isinstance(value, np.ndarray):
        return number(value.tolist())
    if isinstance(value, list | tuple):
        return ", ".join(f"({number(v)})" if isinstance(v, list | tuple) else number(v) for v in value)
    return str(value)


def estimate(mean: float | None, half_width: float | None) -> str:
    """Return `mean ± half_width`, to the half-width's second digit."""
    if (
        mean is None
        or half_width is None
        or not half_width > 1e-9 * abs(mean)
        or not math.isfinite(half_width)
    ):
        return number(mean)
    places = 1 - math.floor(math.log10(half_width))
    if places > 9 or abs(mean) >= 1e13:
        return f"{mean:.4g} ± {half_width:.2g}"
    shown = max(places, 0)
    return f"{round(mean, places) + 0.0:,.{shown}f} ± {round(half_width, places):,.{shown}f}"


def rounded_up(value: float) -> str:
    """Return a bound to two digits, such that what is said of the bound still holds."""
    if not 0 < value < math.inf:
        return number(value)
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return number(math.ceil(value / step - 1e-9) * step)


def amount(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def figure(named: Mapping[str, Any] | None) -> str:
    return estimate(named["mean"], named["half_width"]) if named else "–"


def p_value(p: float | None) -> str:
    return "–" if p is None or math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def candidate(x: Mapping[str, Any], most: int = 6) -> str:
    shown = [f"{name} = {number(value)}" for name, value in list(x.items())[:most]]
    return "; ".join(shown) + (f"; and {len(x) - most} more" if len(x) > most else "")


def listing(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def failure(message: str) -> str:
    """Return a run's stored message so that it ends with the cause, whose last line is the user's own."""
    story, _, command = message.partition(REPEAT)
    return f"a replication failed.{REPEAT}{command}\n{story[:1].upper()}{story[1:]}" if command else story
