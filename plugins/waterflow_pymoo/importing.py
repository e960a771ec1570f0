"""Finding pymoo's classes, and recognising its objects without importing it."""

import inspect
import pkgutil
import sys
from collections.abc import Collection, Iterable
from typing import Any

import waterflow as wf

PROBLEM, ALGORITHM = "pymoo.core.problem.Problem", "pymoo.core.algorithm.Algorithm"


def is_a(subject: object, base: str) -> bool:
    """Return whether `subject` is an object or a subclass of the class at the path `base`."""
    module, _, name = base.rpartition(".")
    cls = getattr(sys.modules.get(module), name, None)
    if cls is None:
        return False
    return issubclass(subject, cls) if isinstance(subject, type) else isinstance(subject, cls)


def imported(path: str, base: str) -> Any:
    """Return the class or object at `path`, or raise `ValueError`."""
    try:
        found = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"{path!r} cannot be imported: {error}.") from None
    if not is_a(found, base):
        raise ValueError(f"{path!r} is not a {base}.")
    return found


def keywords(cls: type) -> set[str]:
    """Return the arguments that a class and its bases name."""
    named = {key for base in cls.__mro__[:-1] for key in inspect.signature(base).parameters}
    return named - {"args", "kwargs"}


def check_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """pymoo takes any keyword without complaint."""
    for key in given:
        if key not in known:
            raise ValueError(f"options: {owner} has no option {key!r}. {wf.suggest(key, sorted(known))}")
