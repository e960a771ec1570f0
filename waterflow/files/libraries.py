"""Telling a user's code from that of Python, of installed libraries and of Waterflow itself."""

import importlib.metadata
import os
import sysconfig
from functools import cache, lru_cache
from pathlib import Path

DISTRIBUTION = "waterflow-opt"
FRAMEWORK = Path(__file__).parents[1]

_PYTHON = tuple({os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "platstdlib")})
_INSTALLED = (f"{os.sep}site-packages{os.sep}", f"{os.sep}dist-packages{os.sep}")
# The built-in plugins are beside the framework: in a folder of their own, in a checkout.
OURS = (os.path.join(FRAMEWORK, ""), str(FRAMEWORK.parent / "plugins" / "waterflow_"))


@lru_cache(maxsize=2**14)
def is_library(path: str) -> bool:
    """Return whether the file at an absolute path was installed. An editable install is the user's."""
    if path.startswith(_PYTHON + OURS) or any(folder in path for folder in _INSTALLED):
        return True
    # `pip install --target` puts a library anywhere, with a list of its files beside it.
    return any(path in _installed_in(folder) for folder in Path(path).parents)


def is_built_in(cls: type) -> bool:
    """Return whether a class belongs to Waterflow or to a plugin that comes with it."""
    return cls.__module__.partition(".")[0] in own_packages()


@cache
def own_packages() -> list[str]:
    """Return the names of the framework's package and of the built-in plugins' packages."""
    points = importlib.metadata.distribution(DISTRIBUTION).entry_points.select(group="waterflow")
    return ["waterflow", *sorted(point.module for point in points)]


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    try:
        records = [record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD")]
    except OSError:
        return frozenset()
    lines = (line for record in records for line in record.splitlines())
    return frozenset(os.path.join(folder, line.partition(",")[0]) for line in lines)
