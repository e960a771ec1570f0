"""The network that is used when none is given."""

from typing import Any


def _grid() -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Two streets cross two avenues, with buses both ways: Hill and Fu's setting, with made-up times."""
    roads = {
        "1st": (("east", "west"), 12, {"1st & A": 6, "1st & B": 13}, 20),
        "2nd": (("east", "west"), 12, {"2nd & A": 5, "2nd & B": 14}, 21),
        "A": (("north", "south"), 12, {"1st & A": 7, "2nd & A": 12}, 18),
        "B": (("north", "south"), 24, {"1st & B": 4, "2nd & B": 11}, 19),
    }
    lines, stops = [], []
    for road, (ways, headway, crossings, length) in roads.items():
        for way in ways:
            lines.append({"line": f"{road} {way}", "headway": headway, "route": road})
            times = {
                stop: minutes if way == ways[0] else length - minutes for stop, minutes in crossings.items()
            }
            stops += [
                {"line": f"{road} {way}", "stop": stop, "minutes": minutes} for stop, minutes in times.items()
            ]
    return lines, stops


GRID_LINES, GRID_STOPS = _grid()
