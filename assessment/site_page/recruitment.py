"""Count one site's patients, and find the day on which sites opened. This reads no arm.

As in the reports, a patient counts at their site as corrected.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db.models import Count, Max, Min, Q
from django.db.models.functions import TruncMonth
from django.utils import timezone

from trialsite.trials.access import Access
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission

RECENT_DAYS = 30
MONTHS_SHOWN = 12


@dataclass(frozen=True)
class Month:
    """A month's patients. `height` is that of its bar, as a percentage of the tallest."""

    first_day: date
    patients: int
    height: int


@dataclass(frozen=True)
class Recruitment:
    """A site's patients. `recent` are those of the last 30 days, and `months` are in UTC."""

    patients: int
    recent: int
    withdrawn: int
    in_error: int
    last_day: date | None
    months: list[Month]


@dataclass(frozen=True)
class Opening:
    """When a site opened. `first_patient` is the day at the site, if the reader may read its patients."""

    site: Site
    first_patient: date | None

    @property
    def day(self) -> date | None:
        """Give the day that was entered, or else that of the first patient."""
        return self.site.opened_on or self.first_patient

    @property
    def days_late(self) -> int:
        """Count the days from the planned opening to the real one. It is 0 unless both were entered.

        A site can open on time and then wait long for its first patient.
        """
        site = self.site
        if not (site.opened_on and site.planned_opening):
            return 0
        return max((site.opened_on - site.planned_opening).days, 0)

    @property
    def follows_first_patient(self) -> bool:
        """Say whether a patient was randomized before the day that was entered."""
        return bool(self.first_patient and self.day and self.first_patient < self.day)


def openings(access: Access, sites: Sequence[Site]) -> list[Opening]:
    """Give the opening of each of these sites, in one query."""
    patients = access.within(Permission.READ_PATIENTS, access.trial.patients.filter(site__in=sites))
    first_times = dict(patients.values_list("site").annotate(Min("allocation__at")))
    return [Opening(site, _day_at(site, first_times.get(site.pk))) for site in sites]


def recruitment_at(access: Access, site: Site) -> Recruitment:
    """Count the site's patients, in all and in each of the trial's last twelve months."""
    access.require(Permission.READ_PATIENTS, site)
    trial = access.trial
    now = timezone.now()
    by_month = trial.patients.filter(site=site).values(month=TruncMonth("allocation__at"))
    cells = by_month.annotate(
        patients=Count("pk"),
        recent=Count("pk", filter=Q(allocation__at__gt=now - timedelta(days=RECENT_DAYS))),
        withdrawn=Count("withdrawn_at"),
        in_error=Count("in_error_at"),
        latest_at=Max("allocation__at"),
    )
    counts = {cell["month"].date(): cell["patients"] for cell in cells}
    return Recruitment(
        patients=sum(counts.values()),
        recent=sum(cell["recent"] for cell in cells),
        withdrawn=sum(cell["withdrawn"] for cell in cells),
        in_error=sum(cell["in_error"] for cell in cells),
        last_day=_day_at(site, max((cell["latest_at"] for cell in cells), default=None)),
        months=_last_months(counts, (trial.closed_at or now).date()),
    )


def _day_at(site: Site, moment: datetime | None) -> date | None:
    return site.moment(moment).day_of(moment) if moment else None


def _last_months(counts: dict[date, int], last_day: date) -> list[Month]:
    """List the months up to `last_day`, oldest first. There are none if none of them had a patient."""
    months = [last_day.replace(day=1)]
    while len(months) < MONTHS_SHOWN:
        months.insert(0, (months[0] - timedelta(days=1)).replace(day=1))
    most = max(counts.get(month, 0) for month in months)
    if not most:
        return []
    return [Month(month, counts.get(month, 0), round(100 * counts.get(month, 0) / most)) for month in months]
