"""Errors that say where in a config they arose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from waterflow.files.errors import InputError, suggest
from waterflow.files.settings import explain
from waterflow.problem.blame import describe_exception


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Turn whatever goes wrong in this block into an `InputError` that starts with `place`."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{place}: {explain(error)}") from error
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    except Exception as error:
        raise InputError(f"{place}: {describe_exception(error)}") from error


def require(name: str, known: Iterable[str], what: str) -> None:
    if name not in (names := sorted(known)):
        raise InputError(f"unknown {what} {name!r}. {suggest(name, names)}")
