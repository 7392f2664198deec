"""Reading dates as people and spreadsheets write them. Day and month are never guessed."""

import calendar
import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

from trialsite.tables.table import quoted

DateOrder = Literal["dmy", "mdy"]

_TIME = re.compile(r"[T ]\d\d?:\d\d.*")
_YYYYMMDD = re.compile(r"20\d{6}")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_NUMBER_OR_WORD = re.compile(r"[0-9]+|[^\W0-9_]+")
_MONTH_NAMES = "january february march april may june july august september october november december"
_YEAR_DIGITS = 4
_LAST_MONTH = 12


def _month_numbers() -> dict[str, int]:
    """Map each month's name, in full and cut to three or four letters, to its number."""
    numbers = {}
    for number, name in enumerate(_MONTH_NAMES.split(), 1):
        for spelling in (name[:3], name[:4], name):
            numbers[spelling] = number
    return numbers


MONTHS = _month_numbers()


def order_shown(texts: Iterable[str]) -> DateOrder | None:
    """Tell whether a column's dates put the day or the month first, from days above 12.

    Give None if no date shows the order, or if the dates contradict each other.
    """
    shown: set[DateOrder] = set()
    for parts in map(_parts, texts):
        if len(parts) == 3 and len(parts[2]) == _YEAR_DIGITS and all(map(str.isdecimal, parts)):
            if int(parts[0]) > _LAST_MONTH:
                shown.add("dmy")
            if int(parts[1]) > _LAST_MONTH:
                shown.add("mdy")
    return shown.pop() if len(shown) == 1 else None


def read_date(text: str, order: DateOrder | None, advice: str = "Choose the order of dates.") -> date:
    """Read a date, or raise a ValueError whose message can be shown to the user.

    A month without a day means its last day. `order` is needed only if the month is a number, the year does
    not come first, and day and month differ. If it is then missing, the message ends with `advice`.
    """
    parts = _parts(text)
    named_months = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    years = [int(number) for number in numbers if len(number) == _YEAR_DIGITS]
    month_and_day = named_months + [int(number) for number in numbers if len(number) <= 2]
    unreadable = ValueError(f"{quoted(text)} is not a date with a four-digit year. Write it like 2031-03-27.")
    if len(years) != 1 or len(named_months) > 1 or len(month_and_day) not in (1, 2):
        raise unreadable
    if len(years) + len(month_and_day) != len(parts):
        raise unreadable
    has_day = len(month_and_day) == 2
    year_is_first = len(parts[0]) == _YEAR_DIGITS
    if has_day and not named_months and not year_is_first:
        if order is None and month_and_day[0] != month_and_day[1]:
            raise ValueError(f"{quoted(text)} could have the day or the month first. {advice}")
        if order == "dmy":
            month_and_day.reverse()
    year = years[0]
    month = month_and_day[0]
    try:
        if has_day:
            return date(year, month, month_and_day[1])
        _, last_day = calendar.monthrange(year, month)
        return date(year, month, last_day)
    except ValueError:
        raise unreadable from None


def _parts(text: str) -> list[str]:
    """Split a date into numbers and lower-case words, dropping any time of day and endings such as "th"."""
    day = _TIME.sub("", text)
    if _YYYYMMDD.fullmatch(day):
        return [day[:4], day[4:6], day[6:]]
    without_endings = _ORDINAL_ENDING.sub("", day.lower())
    return _NUMBER_OR_WORD.findall(without_endings)
