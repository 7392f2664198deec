"""Count recruitment for the home page and the overview, for many trials at once. This reads no arm.

Only the patients whom the reader may read are counted. A count that included others would tell a recruiter
their place in a block that sites share.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from math import sqrt
from typing import NamedTuple

from django.db import connection
from django.db.models import Count, Max, Value
from django.db.models.functions import Greatest, TruncDate
from django.utils import timezone

from assessment.reports.plan import Openings, openings_of, planned_by
from randomization.models import Allocation
from registry.models import Patient
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import CLOCK_ERROR
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

RECENT_DAYS = 30
# A trial is on plan while it is within this many standard deviations of a Poisson count of the planned size.
CHANCE_MARGIN = 2

# Allocations have no index on their time, which would slow every enrolment. But an online allocation is
# dated when it is stored, so whatever was stored before it is no later. The scan therefore goes back by
# number, and stops at the first online allocation that is too old. It keeps that one, which may be the last.
_RECENT_DAYS_OF_TRIALS = """
SELECT trial.id, days.day, days.patients, days.latest
FROM unnest(%(trials)s::bigint[], %(enrolled)s::int[]) trial (id, enrolled)
LEFT JOIN LATERAL (
    SELECT number FROM randomization_allocation
    WHERE trial_id = trial.id AND source = %(online)s AND at < %(too_old)s
    ORDER BY number DESC LIMIT 1
) older ON TRUE
CROSS JOIN LATERAL (
    SELECT (at AT TIME ZONE 'UTC')::date AS day, count(*) AS patients, max(at) AS latest
    FROM randomization_allocation
    WHERE trial_id = trial.id AND number BETWEEN coalesce(older.number, 1) AND trial.enrolled
    GROUP BY 1
) days
"""


class DayCount(NamedTuple):
    """The patients of one trial on one day in UTC, and the time of the last of them."""

    trial_id: int
    day: date
    patients: int
    latest: datetime


class Standing(NamedTuple):
    """How recruitment compares with the plan, in words and as the CSS class of a tag."""

    words: str
    tag: str


@dataclass(frozen=True)
class Recruited:
    """A trial's recruitment, as far as one reader may count it.

    `is_partial` says that only the reader's sites are counted. `by_day` has the patients of each of the last
    `RECENT_DAYS` days, and ends with `today`.
    """

    trial: Trial
    is_partial: bool
    patients: int
    by_day: list[int]
    latest_at: datetime | None
    today: date
    openings: Openings

    @property
    def first_day(self) -> date:
        return _first_day(self.today)

    @property
    def recent(self) -> int:
        return sum(self.by_day)

    @property
    def busiest(self) -> int:
        return max(self.by_day)

    @property
    def target(self) -> int | None:
        """Give the number to compare with. The target is the whole trial's, so some sites have none."""
        return None if self.is_partial else self.trial.target

    @cached_property
    def planned(self) -> int | None:
        """Give the patients that the plan expects by today, if the trial has a plan and is not closed."""
        trial = self.trial
        if not (self.target and trial.planned_end and trial.activated_at) or trial.closed_at:
            return None
        start = trial.activated_at.date()
        if trial.planned_end <= start:
            return None
        return planned_by(max(self.today, start), start, trial.planned_end, self.target, self.openings)

    @property
    def standing(self) -> Standing | None:
        """Compare recruitment with the plan. A difference that chance explains is still on plan."""
        if self.target and self.patients >= self.target:
            return Standing("Target reached", "good")
        if self.planned is None:
            return None
        margin = CHANCE_MARGIN * sqrt(max(self.planned, 1))
        is_overdue = self.trial.planned_end is not None and self.trial.planned_end < self.today
        if is_overdue or self.patients < self.planned - margin:
            return Standing("Behind plan", "soon")
        if self.patients > self.planned + margin:
            return Standing("Ahead of plan", "good")
        return Standing("On plan", "good")


def recruited_in_each(accesses: Sequence[Access]) -> dict[int, Recruited]:
    """Map the id of each of one reader's trials to its recruitment, in at most three queries.

    Drafts are left out, and so are the trials in which the reader cannot read any site's patients.
    """
    today = timezone.now().date()
    countable = [access for access in accesses if _may_count(access)]
    whole_trials = []
    site_ids: set[int] = set()
    for access in countable:
        own_site_ids = access.site_ids(Permission.READ_PATIENTS)
        if own_site_ids is None:
            whole_trials.append(access.trial)
        else:
            site_ids |= own_site_ids
    since = datetime.combine(_first_day(today), time.min, UTC)
    days_of_trial = defaultdict(list)
    for count in [*_count_trials(whole_trials, since), *_count_sites(site_ids, since)]:
        days_of_trial[count.trial_id].append(count)
    openings = openings_of([trial.pk for trial in whole_trials if trial.planned_end])
    return {
        access.trial.pk: _sum_up(access, days_of_trial[access.trial.pk], today, openings[access.trial.pk])
        for access in countable
    }


def _may_count(access: Access) -> bool:
    is_readable = access.may(Permission.READ_PATIENTS) and not access.lacks_second_factor
    return is_readable and not access.trial.is_draft


def _first_day(today: date) -> date:
    return today - timedelta(days=RECENT_DAYS - 1)


def _count_trials(trials: Sequence[Trial], since: datetime) -> Iterable[DayCount]:
    """Count every day from `since` on. Some earlier days come too, among them that of the last patient."""
    if not trials:
        return []
    values = {
        "trials": [trial.pk for trial in trials],
        "enrolled": [trial.enrolled for trial in trials],
        "online": Allocation.Source.METHOD.value,
        # A time that was typed can be a little later than the moment at which it was stored.
        "too_old": since - CLOCK_ERROR,
    }
    with connection.cursor() as cursor:
        cursor.execute(_RECENT_DAYS_OF_TRIALS, values)  # type: ignore[arg-type]
        return [DayCount(*row) for row in cursor.fetchall()]


def _count_sites(site_ids: set[int], since: datetime) -> Iterable[DayCount]:
    """Count all patients who are at these sites now. Those before `since` count as one earlier day."""
    day = TruncDate(Greatest("allocation__at", Value(since - timedelta(days=1))), tzinfo=UTC)
    by_day = Patient.objects.filter(site__in=site_ids).annotate(day=day).values_list("trial", "day")
    return [DayCount(*row) for row in by_day.annotate(Count("pk"), Max("allocation__at"))]


def _sum_up(access: Access, days: Sequence[DayCount], today: date, openings: Openings) -> Recruited:
    is_partial = access.site_ids(Permission.READ_PATIENTS) is not None
    first_day = _first_day(today)
    by_day = [0] * RECENT_DAYS
    for count in days:
        if count.day >= first_day:
            # A typed time can be just after midnight while the server's clock is just before it.
            position = (min(count.day, today) - first_day).days
            by_day[position] += count.patients
    return Recruited(
        trial=access.trial,
        is_partial=is_partial,
        patients=sum(count.patients for count in days) if is_partial else access.trial.enrolled,
        by_day=by_day,
        latest_at=max((count.latest for count in days), default=None),
        today=today,
        openings=openings,
    )
