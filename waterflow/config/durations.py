"""Lengths of time as people write them."""

import datetime
import math
import re

from waterflow.files.errors import InputError

_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
    )
    for name in names.split()
}
_PART = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)[\s,]*")


def seconds_in(given: str | float | datetime.timedelta) -> float:
    """Read "90s", "1h 30min", "1:30:00", a number of seconds or a `timedelta`."""
    seconds = given.total_seconds() if isinstance(given, datetime.timedelta) else _read(str(given).lower())
    if not 0 < seconds < math.inf:
        raise InputError(f"time should be a length of time, such as 90s, 10min or 2h, not {given!r}.")
    return seconds


def _read(text: str) -> float:
    if clock := re.fullmatch(r"\s*(\d+):([0-5]\d):([0-5]\d)\s*", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if re.fullmatch(r"\s*\d+(\.\d*)?\s*", text):
        return float(text)
    if _PART.sub("", text):
        return math.nan
    return sum(float(count) * _SECONDS.get(unit, math.nan) for count, unit in _PART.findall(text))
