"""Reads dates and times that a user gave, and calculates how much time lies between two."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator

from trialsite.errors import Invalid

FIRST_YEAR = 1880
LAST_YEAR = 2200
# A time that is typed, such as that of an opened envelope, is often read from a clock on a wall.
CLOCK_ERROR = timedelta(minutes=10)

Unit = Literal["years", "months", "weeks", "days", "hours", "minutes"]
# These need a time of day. The others are counted on the calendar.
CLOCK_UNITS = ("hours", "minutes")
# Counting only completed ones of these leaves out whole days.
ROUNDED_UNITS = ("years", "months", "weeks")

# Python would read a date alone as midnight, and a date with an offset as a time.
_HAS_TIME = re.compile(r"\d[Tt ]\d")


@dataclass(frozen=True)
class Moment:
    """When a patient is randomized, and the time zone of their site."""

    at: datetime
    zone: ZoneInfo

    def day_of(self, value: date) -> date:
        """Give the site's calendar day of a time. A date stays as it is."""
        return value.astimezone(self.zone).date() if isinstance(value, datetime) else value

    def is_before(self, first: date, second: date) -> bool:
        """Say whether `first` is clearly before `second`. Days are compared unless both have a time."""
        if isinstance(first, datetime) and isinstance(second, datetime):
            return first.astimezone(UTC) < second.astimezone(UTC) - CLOCK_ERROR
        return self.day_of(first) < self.day_of(second)

    def elapsed(self, start: date, end: date, unit: Unit) -> float:
        """Give the time from `start` to `end`, or 0 if `end` comes first.

        Years, months, weeks and days are completed ones, as in an age. Hours have two decimals, so that
        8 hours and 1 minute is more than 8.
        """
        if unit in CLOCK_UNITS:
            assert isinstance(start, datetime) and isinstance(end, datetime)
            # In UTC, because Python ignores a change of the clocks between two times of one zone.
            minutes = max((end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(minutes=1), 0)
            amount = minutes if unit == "minutes" else round(minutes / 60, 2)
            return int(amount) if amount == int(amount) else amount
        first_day = self.day_of(start)
        last_day = max(self.day_of(end), first_day)
        if unit in ("days", "weeks"):
            days = (last_day - first_day).days
            return days if unit == "days" else days // 7
        months = (last_day.year - first_day.year) * 12 + last_day.month - first_day.month
        if last_day.day < first_day.day:
            months -= 1
        return months if unit == "months" else months // 12

    def elapsed_exactly(self, start: date, end: date, unit: Unit) -> float:
        """Give the time as `elapsed` does, with the begun week, month or year as two decimals.

        A day more than a whole number is then above it, and a day less is below it.
        """
        completed = self.elapsed(start, end, unit)
        if unit not in ROUNDED_UNITS:
            return completed
        first_day = self.day_of(start)
        begun = _day_of_completing(first_day, int(completed), unit)
        next_begins = _day_of_completing(first_day, int(completed) + 1, unit)
        part = (self.day_of(end) - begun) / (next_begins - begun)
        if part <= 0:
            return completed
        return round(completed + min(max(part, 0.01), 0.99), 2)


def _day_of_completing(first_day: date, count: int, unit: Unit) -> date:
    """Give the day on which this many weeks, months or years since `first_day` are completed."""
    if unit == "weeks":
        return first_day + timedelta(weeks=count)
    years, month = divmod(first_day.month - 1 + count * (12 if unit == "years" else 1), 12)
    first_of_month = date(first_day.year + years, month + 1, 1)
    day = first_of_month + timedelta(days=first_day.day - 1)
    # A month that is too short for that day is completed when the next begins.
    return day if day.month == first_of_month.month else day.replace(day=1)


def _written_date(value: object, example: str = "1957-03-27") -> object:
    """Take a date only in writing. Left alone, pydantic would read a number as seconds since 1970."""
    if isinstance(value, date):
        return value
    if isinstance(value, str):
        # Python's own message would quote all of the text, however long it is.
        with suppress(ValueError):
            return date.fromisoformat(value.strip())
    raise ValueError(f"Give a date, like {example}.")


WrittenDate = Annotated[date, BeforeValidator(_written_date)]
# For a day in the life of a trial, where a date of birth would be an odd example.
WrittenDay = Annotated[date, BeforeValidator(lambda value: _written_date(value, "2031-03-27"))]


def read_date(answer: object) -> date:
    """Check that an answer is a date, without a time."""
    try:
        day = _written_date(answer)
    except ValueError as fault:
        raise Invalid(str(fault)) from None
    if not isinstance(day, date) or isinstance(day, datetime):
        raise Invalid("Give a date without a time, like 1957-03-27.")
    _require_known_year(day)
    return day


def read_time(answer: object, zone: ZoneInfo) -> datetime:
    """Check that an answer is a date and time, and give it in UTC. One without an offset is in `zone`."""
    time = answer if isinstance(answer, datetime) else None
    if isinstance(answer, str) and _HAS_TIME.search(answer):
        with suppress(ValueError):
            time = datetime.fromisoformat(answer.strip())
    if time is None:
        raise Invalid("Give a date and a time, like 2026-03-27T14:30.")
    _require_known_year(time)
    if time.tzinfo is None:
        time = _at_site(time, zone)
    return time.astimezone(UTC).replace(microsecond=0)


def date_in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def in_known_years(day: date) -> date:
    """Validate a date in a document. One near the ends of Python's calendar cannot change its time zone."""
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"Check the year. It must be from {FIRST_YEAR} to {LAST_YEAR}.")
    return day


def _require_known_year(day: date) -> None:
    try:
        in_known_years(day)
    except ValueError as fault:
        raise Invalid(str(fault)) from None


def _at_site(time: datetime, zone: ZoneInfo) -> datetime:
    """Place a time in the site's zone. Refuse one that a change of the clocks skipped or repeated."""
    earlier = time.replace(tzinfo=zone, fold=0)
    later = time.replace(tzinfo=zone, fold=1)
    if earlier.utcoffset() == later.utcoffset():
        return earlier
    if earlier.timestamp() > later.timestamp():
        raise Invalid("The clocks went forward that night, so there was no such time. Check it.")
    raise Invalid(
        "The clocks went back that night, so this time came twice. Give "
        f"{earlier.isoformat(timespec='minutes')} for the first, or {later.isoformat(timespec='minutes')} "
        "for the second."
    )
