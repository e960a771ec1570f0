"""Numbers as programs print them. What could mean two things is never guessed."""

import math
import re
from typing import Literal

Decimal = Literal[".", ","] | None


class ReadingError(Exception):
    """What a program wrote does not hold what the config says that it does."""


# Fortran writes D or Q for E, may leave a space for the plus, and drops the letter before three digits.
EXPONENT = r"(?:[eEdDqQ][-+ ]?\d+|[-+]\d{3}(?![\d.]))"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) *[$€£]?(?P<digits>[.,]?\d(?:[\d.,'’_]|\s(?=\d{{3}}(?!\d)))*)"
    rf"(?P<exponent>{EXPONENT})? ?(?P<unit>[^\W\d]*|%|°[CF]?|-)"
)
_ORDINARY = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNDEFINED = re.compile(r"[-+]?(nan[qs]?(\(\w*\))?|1\.#(ind|qnan|snan)0*|n/?a|#n/a|null|none)", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?(inf(inity)?|1\.#inf0*|∞)", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]+(\.[\da-f]*)?(p[-+]?\d+)?", re.IGNORECASE)
_DURATION = re.compile(r"(?:(\d+):(?=\d\d:)|(?=\d+:\d\d\.))(\d+):([0-5]\d(?:\.\d+)?)")
_OVERFLOW = re.compile(r"\*{2,}")
_TRUTHS = {"true": 1.0, ".true.": 1.0, "false": 0.0, ".false.": 0.0}
# These cannot be taken for a prefix, so dropping one cannot hide a factor of a thousand.
_UNITS = {"", "%", "°", "°C", "°F", "s", "sec", "seconds", "V", "A", "W", "J", "N", "Hz", "dB", "Ohm", "ohm"}
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3}
_PREFIXES |= {"meg": 6, "Meg": 6, "MEG": 6, "M": 6, "G": 9, "T": 12}


def is_numeral(text: str) -> bool:
    """Return whether `text` stands where a number would, even as NaN or as Fortran's stars."""
    if _ORDINARY.fullmatch(text):
        return True
    plain = _plain(text)
    found = _NUMBER.fullmatch(plain)
    if found and " " in found["digits"] and "." in found["digits"].rpartition(" ")[0]:
        return False
    return bool(found) or any(form.fullmatch(plain) for form in (_UNDEFINED, _INFINITE, _OVERFLOW))


def number(text: str, decimal: Decimal = None, prefixes: bool = False) -> float:
    """Return the number that `text` spells. With `prefixes`, 4.7k is 4700."""
    if decimal != "," and _ORDINARY.fullmatch(text):
        return float(text)
    plain = _plain(text)
    if _UNDEFINED.fullmatch(plain):
        return math.nan
    if _INFINITE.fullmatch(plain):
        return -math.inf if plain.startswith("-") else math.inf
    if _HEXADECIMAL.fullmatch(plain):
        return float.fromhex(plain)
    if plain.lower() in _TRUTHS:
        return _TRUTHS[plain.lower()]
    if found := _DURATION.fullmatch(plain):
        return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3])
    if _OVERFLOW.fullmatch(plain):
        raise ReadingError(f"{text!r:.60} is a number that was too wide for the program's format")
    found = _NUMBER.fullmatch(plain)
    if not found or re.fullmatch(r"[-+]?\d+[-+]\d+", plain):
        raise ReadingError(f"{text!r:.60} is not a number")
    sign, unit = found["sign"], found["unit"]
    if unit == "-" and not sign:
        sign, unit = "-", ""
    power = int((found["exponent"] or "0").lstrip("eEdDqQ ")) + _power_of(unit, prefixes, text)
    return float(f"{sign}{_with_a_point(found['digits'], decimal, bool(found['exponent']))}e{power}")


def decimal_shown_by(texts: list[str]) -> Decimal:
    """Return the decimal mark, if any of these numbers proves it to be the comma."""
    proof = re.compile(r"[-+−]?(0,\d+|[\d.]*\d,(\d{1,2}|\d{4,})|\d{4,},\d+|\d+(\.\d{3})+,\d+)([eE][-+]?\d+)?")
    return "," if any("," in text and proof.fullmatch(text) for text in texts) else None


def _plain(text: str) -> str:
    """Drop the quotes and punctuation that a pattern such as (\\S+) takes in with the number."""
    plain = text.replace("−", "-").strip().rstrip(",;)]}").strip("\"'")
    if plain.lower().lstrip("+-").startswith("nan("):
        return plain + ")"
    return re.sub(r"(\.\d+(?:[eEdD][-+]?\d+)?)\.$", r"\1", plain)


def _power_of(unit: str, prefixes: bool, text: str) -> int:
    if unit in _UNITS:
        return 0
    for prefix, power in _PREFIXES.items():
        if unit.startswith(prefix) and unit.removeprefix(prefix) in _UNITS | {"F", "H", "m", "g"}:
            if prefixes:
                return power
            raise ReadingError(
                f"{text!r:.60} ends in {unit!r}. Set prefixes = true if {prefix} means 1e{power}, or leave "
                "the unit out of the pattern's group"
            )
    raise ReadingError(f"{text!r:.60} is not a number. If {unit!r} is a unit, leave it out of the group")


def _with_a_point(digits: str, decimal: Decimal, has_exponent: bool) -> str:
    if decimal is None and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) and not has_exponent:
        small, large = digits.replace(",", "."), digits.replace(",", "")
        raise ReadingError(f'{digits!r} could be {small} or {large}. Set decimal = "," or "."')
    for point in decimal or ".,":
        separator = rf"[{',' if point == '.' else '.'}'’_\s]"
        grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+" if not has_exponent else r"\d+"
        if found := re.fullmatch(rf"({grouped}|\d*)(?:[{point}](\d*))?", digits):
            return f"{re.sub(separator, '', found[1]) or 0}.{found[2] or 0}"
    mark = f" with the decimal mark {decimal!r}" if decimal else ""
    raise ReadingError(f"{digits!r:.60} is not a number{mark}")
