import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.db import connection

from trialsite.errors import Invalid
from trialsite.trials.entry_form.dates import Moment, read_date, read_time

LONDON = ZoneInfo("Europe/London")
MOMENT = Moment(datetime(2026, 6, 1, 12, tzinfo=UTC), LONDON)


def test_years_months_and_days_agree_with_postgresql(db):
    chance = random.Random(14)
    starts = [date(1996, 2, 29), date(2000, 1, 31), date(1999, 12, 31)] * 200
    starts += [date(1930, 1, 1) + timedelta(chance.randrange(30_000)) for _ in range(600)]
    # Within days of an anniversary, where a wrong calculation would show.
    ends = [
        start + timedelta(max(round(chance.randrange(40) * 365.25) + chance.randrange(-35, 35), 0))
        for start in starts
    ]
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT a, b, extract(year FROM age(b::timestamp, a::timestamp)), "
            "extract(month FROM age(b::timestamp, a::timestamp)), b - a "
            "FROM unnest(%s::date[], %s::date[]) AS pairs(a, b)",
            [starts, ends],
        )
        rows = cursor.fetchall()
    assert len(rows) == 1200
    for start, end, years, months, days in rows:
        found = [MOMENT.elapsed(start, end, unit) for unit in ("years", "months", "weeks", "days")]
        assert found == [years, 12 * years + months, days // 7, days], (start, end)
        exact = MOMENT.elapsed_exactly(start, end, "months")
        is_first_day = start == end or MOMENT.elapsed(start, end - timedelta(1), "months") < found[1]
        assert (int(exact), exact == found[1]) == (found[1], is_first_day), (start, end)


@pytest.mark.parametrize(("zone", "age"), [("Australia/Sydney", 16), ("America/Los_Angeles", 15)])
def test_a_birthday_begins_at_the_sites_midnight(zone, age):
    moment = Moment(datetime(2026, 3, 9, 20, tzinfo=UTC), ZoneInfo(zone))
    assert moment.elapsed(date(2010, 3, 10), moment.at, "years") == age


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2026-06-01T04:00", "2026-06-01T12:00", 8),
        ("2026-06-01T04:00", "2026-06-01T12:00:59", 8),
        ("2026-06-01T04:00", "2026-06-01T12:01", 8.02),
        ("2026-03-28T23:00", "2026-03-29T07:00", 7),  # The clocks go forward.
        ("2026-10-24T23:00", "2026-10-25T07:00", 9),  # The clocks go back.
    ],
)
def test_hours_are_those_that_really_passed(start, end, hours):
    assert MOMENT.elapsed(read_time(start, LONDON), read_time(end, LONDON), "hours") == hours


@pytest.mark.parametrize("written", ["2026-06-01T13:00", " 2026-06-01 13:00:00.5 ", "2026-06-01T22:00+10:00"])
def test_a_time_is_read_in_the_sites_zone_unless_it_has_an_offset(written):
    assert read_time(written, LONDON) == MOMENT.at


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("2026-03-29T01:30", "no such time"),
        ("2026-10-25T01:30", r"2026-10-25T01:30\+01:00 for the first, or 2026-10-25T01:30\+00:00"),
        ("2026-06-01", "a date and a time"),
        ("2026-06-01+01:00", "a date and a time"),
        ("0001-01-01T00:00+14:00", "Check the year"),
        (1_780_000_000, "a date and a time"),
    ],
)
def test_a_time_that_is_not_one_moment_is_refused(written, message):
    with pytest.raises(Invalid, match=message):
        read_time(written, LONDON)


@pytest.mark.parametrize("written", ["2026-02-30", "01/02/2026", "0226-02-01", 20260201, "2026-02-01T10:00"])
def test_what_is_not_a_date_is_refused(written):
    with pytest.raises(Invalid):
        read_date(written)
