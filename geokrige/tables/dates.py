"""Compare dates and times by what they mean, however a file stores or spells them."""

from __future__ import annotations

import datetime as dt
import re
from functools import lru_cache

Moment = tuple[int, ...]  # year, month, day and microseconds, as far as they are given

_TIME = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d{1,9})?))? ?([AP]M)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?"
_FULL = re.compile(rf"(\d{{1,4}})([-/.])(\d\d?)\2(\d{{1,4}})(?:(?:T|,? +){_TIME})?", re.IGNORECASE)
_TIME_ALONE = re.compile(_TIME, re.IGNORECASE)
_YEAR_OR_MONTH = re.compile(r"(\d{4})(?:-(\d\d?))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_WORDED = re.compile(
    rf"(?:(\d\d?)[-. /]{{0,2}}{_MONTH}|{_MONTH} (\d\d?)),?[- /]?(\d{{4}})", re.IGNORECASE | re.ASCII
)
_ANY_DAY = (2000, 1, 1)


def is_moment(text: str) -> bool:
    """Say whether a text is a date or a time."""
    return any(parse(text, day_first) for day_first in (True, False))


def is_year_first(text: str) -> bool:
    """Say whether a text leaves no doubt about the order of day and month."""
    return parse(text, True) == parse(text, False)


@lru_cache(maxsize=2**16)
def parse(text: str, day_first: bool) -> tuple[Moment, dt.timedelta | None] | None:
    """Return the date and time on the clock, and the offset from UTC if there is one."""
    if found := _WORDED.match(text):  # 2 Jan 2020, or January 2, 2020
        number = _MONTHS.index((found[2] or found[3]).lower()) + 1
        text = f"{found[5]}-{number}-{found[1] or found[4]}{text[found.end() :]}"
    if found := _FULL.fullmatch(text):
        first, mark, second, third, *time = found.groups()
        if len(first) == 4:
            date = int(first), int(second), int(third)
        elif len(third) == 4:
            day, month = (first, second) if day_first or mark == "." else (second, first)
            date = int(third), int(month), int(day)
        else:
            return None
    elif found := _TIME_ALONE.fullmatch(text):
        date, time = _ANY_DAY, list(found.groups())
    else:
        return None
    try:
        dt.date(*date)
    except ValueError:
        return None
    hour, minute, second, half, zone = time
    if hour is None:
        return date, None
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    offset = None
    if zone:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        offset *= -1 if zone[0] == "-" else 1
    return (*date, round(seconds * 1e6)), offset


def has_time_of_day(text: str) -> bool:
    """Say whether a text is a moment other than midnight."""
    found = parse(text, True) or parse(text, False)
    return found is not None and any(found[0][3:])


class Order:
    """An SQLite collation. A year, a month or a day is equal to every moment within it."""

    def __init__(self, day_first: bool, timed: bool) -> None:
        self._day_first, self._timed = day_first, timed
        self.unreadable: set[str] = set()

    def reads(self, text: str) -> bool:
        """Say whether a text is a moment in this order of day and month."""
        return parse(text, self._day_first) is not None

    def _read(self, text: str) -> tuple[Moment, dt.timedelta | None] | None:
        if found := _YEAR_OR_MONTH.fullmatch(text):
            return tuple(int(part) for part in found.groups() if part), None
        moment = parse(text, self._day_first) or parse(text, not self._day_first)
        if moment is None:
            self.unreadable.add(text)
        elif len(moment[0]) == 3 and not self._timed:
            return (*moment[0], 0), None
        return moment

    def __call__(self, left: str, right: str) -> int:
        first, second = self._read(left), self._read(right)
        if first is None or second is None:
            return (left > right) - (left < right)
        (a, a_offset), (b, b_offset) = first, second
        if a_offset is not None and b_offset is not None:
            days = dt.date(a[0], a[1], a[2]) - dt.date(b[0], b[1], b[2])
            later = days + dt.timedelta(microseconds=a[3] - b[3]) - a_offset + b_offset
            return (later > dt.timedelta()) - (later < dt.timedelta())
        a, b = a[: len(b)], b[: len(a)]
        return (a > b) - (a < b)
