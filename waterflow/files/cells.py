"""Numbers, dates and times as people write them. What could mean two things is never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer

Decimal = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(\d{1,3})(?:[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?"
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_DATES = (
    re.compile(r"(?P<y>\d{4})(?P<s>[/.-]?)(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)(?!\d)"),
    re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[ -]?(?P<m>[a-z]{3,9})\.?,?[ -]?(?P<y>\d{4}|\d\d)(?![\d:])"),
    re.compile(r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TRUTHS = {
    "yes": True,
    "y": True,
    "true": True,
    "1": True,
    "no": False,
    "n": False,
    "false": False,
    "0": False,
}


def name_key(name: object) -> str:
    """Return what two spellings of a name have in common: case and stray spaces do not count."""
    return spelled(name).casefold()


def decimal_shown_by(text: str) -> Decimal | None:
    """Return the decimal mark that this number proves, if it proves one."""
    marks = re.findall(r"[.,]", text)
    if not marks or not re.fullmatch(r"[-+−]?[\d.,'’\s]+(?:[eE][-+]?\d+)?", text):
        return None
    last: Decimal = "." if marks[-1] == "." else ","
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if last == "." else "."
    return None if re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", text) else last


def parse_number(text: str, decimal: Decimal | None) -> float:
    plain = text.replace("−", "-")
    if decimal is None and re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", plain):
        small, large = plain.replace(",", "."), re.sub("[.,]", "", plain)
        raise ValueError(f'{text!r} could be {small} or {large}. Set decimal = "." or "," for this table.')
    point = decimal or decimal_shown_by(plain) or "."
    group = rf"[{'.' if point == ',' else ','}'’\s]"
    pattern = rf"([-+]?(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*))(?:[{point}](\d*))?([eE][-+]?\d+)?"
    found = re.fullmatch(pattern, plain)
    if not found or not re.search(r"\d", found[1] + (found[2] or "")):
        mark = f" with the decimal mark {point!r}" if re.search(r"\d[.,]", plain) else ""
        raise ValueError(f"{text!r:.60} is not a number{mark}.")
    return float(f"{re.sub(group, '', found[1])}.{found[2] or 0}{found[3] or ''}")


def parse_truth(text: str) -> bool:
    if text.casefold() not in _TRUTHS:
        raise ValueError(f"{text!r:.60} is neither yes nor no.")
    return _TRUTHS[text.casefold()]


def date_orders_shown_by(texts: Iterable[str]) -> set[DateOrder]:
    orders: set[DateOrder] = set()
    for found in filter(None, (_NUMERIC_DATE.match(_WEEKDAY.sub("", text.lower())) for text in texts)):
        if (int(found[1]) > 12) != (int(found[3]) > 12):
            orders.add("day-first" if int(found[1]) > 12 else "month-first")
    return orders


def parse_moment(text: str, order: DateOrder | None) -> dt.datetime:
    """Return a date with its time of day, if it has one. A time zone is dropped: times are local."""
    plain = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if found := _NUMERIC_DATE.match(plain):
        first, second, year = int(found[1]), int(found[3]), found[4]
        if order is None and first != second and max(first, second) <= 12:
            raise ValueError(
                f'{text!r} could be two dates. Set dates = "day-first" or "month-first" for this table.'
            )
        day, month = (
            (second, first) if order == "month-first" or (not order and second > 12) else (first, second)
        )
    elif found := next(filter(None, (pattern.match(plain) for pattern in _DATES)), None):
        day, name, year = int(found["d"]), found["m"], found["y"]
        month = int(name) if name.isdigit() else _MONTHS.index(name[:3]) + 1 if name[:3] in _MONTHS else 0
    else:
        raise ValueError(f"{text!r:.60} is not a date. Write it as 2026-03-31.")
    rest = re.sub(r"(?<=[\dm])\s*(?:z|utc|[-+]\d\d:?\d\d)$", "", plain[found.end() :].lstrip("t ,"))
    try:
        date = dt.datetime(
            int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900), month, day
        )
        return date + dt.timedelta(seconds=parse_clock(rest) if rest else 0)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r:.60} is not a date and time: {str(error).rstrip('.')}.") from None


def parse_clock(value: Any) -> float:
    """Return the seconds since midnight. Hours may pass 24, as in timetables."""
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, dt.time | dt.datetime):
        return value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    found = re.fullmatch(_TIME, value.strip().lower()) if isinstance(value, str) else None
    if found and (found[2] or found[4]):
        hours, minutes, seconds = (
            int(found[1]),
            int(found[2] or 0),
            float((found[3] or "0").replace(",", ".")),
        )
        if minutes < 60 and seconds < 60 and (not found[4] or 1 <= hours <= 12):
            return (
                (hours % 12 + 12 * (found[4] == "p") if found[4] else hours) * 3600 + minutes * 60 + seconds
            )
    raise ValueError(f'{value!r:.60} is not a time of day. Write it as "16:30" or "4:30 pm".')


def clock_text(seconds: float) -> str:
    """Return a time of day as 16:30, or as 16:30:15."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def spelled(cell: Any) -> str:
    """Return a cell as text: a spreadsheet's 7.0 is the name 7."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(str(cell).split()))


def _as_name(value: Any) -> Any:
    return spelled(value) if type(value) in (str, int, float) else value


Clock = Annotated[float, BeforeValidator(parse_clock), PlainSerializer(clock_text)]
Name = Annotated[str, BeforeValidator(_as_name)]
