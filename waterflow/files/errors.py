"""The error for input that a user can mend, and the wording that such errors share."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 20


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the fix; the command line exits with 2."""


def suggest(word: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest of `known` to `word`, or else lists them."""
    names = {str(name).casefold(): str(name) for name in known}
    if close := difflib.get_close_matches(str(word).casefold(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    if not names:
        return "There is none to choose from."
    listed = ", ".join(list(names.values())[:_MOST_LISTED])
    return f"Choose from: {listed}{', ...' if len(names) > _MOST_LISTED else '.'}"
