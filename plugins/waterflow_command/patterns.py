"""Finding numbers in text by a regular expression, and noticing a pattern that cuts one short."""

import re

from waterflow_command.numerals import EXPONENT, ReadingError

_EXPONENT = re.compile(EXPONENT.replace("[-+ ]", "[-+]"))
_MORE_DIGITS = re.compile(r"\.?\d")
_FIXED_WIDTH = re.compile(r"\{\d+\}")


def matches(pattern: str, text: str) -> list[str]:
    """Return the number in each match: the group named `value`, the only group, or else all of it."""
    found = [_whole_number(match, _group(match)) for match in re.finditer(pattern, text, re.MULTILINE)]
    if not found:
        raise ReadingError(f"nothing matches the pattern '{pattern}'")
    return found


def _group(match: re.Match[str]) -> int | str:
    if "value" in match.re.groupindex:
        return "value"
    taken = [group for group in range(1, match.re.groups + 1) if match[group] is not None]
    if any(match.end(group) > match.end(taken[0]) for group in taken):
        raise ReadingError(
            f"the pattern has several groups, which hold {match.groups()!r:.100}. Write the number's as "
            "(?P<value>...), or the others as (?:...)"
        )
    return taken[0] if taken else 0


def _whole_number(match: re.Match[str], group: int | str) -> str:
    """A group such as ([\\d.]+) stops at the D of 1.5D+03, so an exponent that follows is taken in."""
    text, pattern, (start, end) = match.string, match.re.pattern, match.span(group)
    taken = match[group] or ""
    if not taken or _FIXED_WIDTH.search(pattern):
        return taken
    # A group such as ([\d.E]+) stops within the exponent.
    mantissa_end = start + len(taken.rstrip("eEdD+-"))
    mantissa, exponent = text[start:mantissa_end], _EXPONENT.match(text, mantissa_end)
    if exponent and re.search(r"\d\.?$", mantissa) and ("." in mantissa or exponent[0][0].isalpha()):
        end = exponent.end()
    before = text[max(start - 3, 0) : start]
    begins_late = taken[0] in ".0123456789" and (
        re.search(r"\d\.?$", before)
        or re.search(r"\d[eEdD][-+]$", before)
        or (re.search(r"(?<![\w.-])[-−.]$", before) and not re.search(r"(-|\\\.)\(", pattern))
    )
    goes_on_after_comma = "," not in pattern and "." not in taken and re.match(r",\d", text[end : end + 2])
    ends_early = text[end - 1].isdigit() and (_MORE_DIGITS.match(text, end) or goes_on_after_comma)
    if begins_late or ends_early:
        word = re.split(r"[\s=:]", text[max(start - 30, 0) : start])[-1] + text[start : end + 30].split()[0]
        raise ReadingError(f"the pattern takes only {taken!r:.40} of {word!r}. Write its group as (\\S+)")
    return text[start:end]
