"""Count recruitment against the target, by site and by month. This reads no arm."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from itertools import accumulate
from typing import Any

from django.db.models import Count, Max, Min
from django.db.models.functions import TruncMonth
from django.utils import timezone
from pydantic import BaseModel, Field

from assessment.reports.forecast import DAYS_PER_MONTH, Forecast, make_forecast
from assessment.reports.plan import openings_of, planned_by
from assessment.reports.scope import is_partial, patients_of
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission


class Month(BaseModel):
    """Recruitment in one calendar month."""

    month: date = Field(description="Its first day. Months are those of UTC.")
    patients: int
    so_far: int
    sites_recruiting: int = Field(description="Those with a patient in this month.")
    planned: int | None = Field(
        description="So far, if the sites keep one pace from their opening to `planned_end`."
    )


class SiteRecruitment(BaseModel):
    """Recruitment at one site."""

    code: str
    name: str
    status: str
    cap: int | None
    patients: int
    share_of_target: float | None
    first_at: datetime | None
    latest_at: datetime | None
    per_month: float | None = Field(description="Since its first patient, once that is a month ago.")
    months: dict[date, int] = Field(description="Those with a patient.")


class RecruitmentRecord(BaseModel):
    """Recruitment against the target, by month and by site, with a forecast."""

    partial: bool = Field(description="It covers only the reader's sites.")
    start: datetime
    end: datetime
    planned_end: date | None
    patients: int
    target: int | None
    months: list[Month]
    sites: list[SiteRecruitment] = Field(description="The largest first.")
    forecast: Forecast | None
    outlook: str = Field(description="The forecast in words, or why there is none.")

    @property
    def share_of_target(self) -> float | None:
        return self.patients / self.target if self.target else None

    @property
    def sites_started(self) -> int:
        """The number of sites that have enrolled a patient."""
        return sum(site.patients > 0 for site in self.sites)


def recruitment(access: Access, planned_end: date | None = None) -> RecruitmentRecord:
    """Report on recruitment at the reader's sites.

    `planned_end` takes the place of the trial's own. Either is ignored unless it is after the start and the
    reader's role covers all sites.
    """
    trial = access.trial
    partial = is_partial(access)
    cells: dict[int, list[Mapping[str, Any]]] = defaultdict(list)
    by_month = patients_of(access).values("site", month=TruncMonth("allocation__at"))
    moments = []
    for cell in by_month.annotate(n=Count("pk"), first=Min("allocation__at"), last=Max("allocation__at")):
        cells[cell["site"]].append(cell)
        moments += [cell["first"], cell["last"]]
    now = trial.closed_at or timezone.now()
    start = min([trial.activated_at or now, *moments])
    end = max([now, *moments])
    sites = [
        _site_recruitment(site, cells[site.pk], trial.target, end)
        for site in access.sites(Permission.READ_REPORTS)
    ]
    planned_end = planned_end or trial.planned_end
    if partial or (planned_end and planned_end <= start.date()):
        planned_end = None
    forecast, words = make_forecast(access, start, end, planned_end)
    return RecruitmentRecord(
        partial=partial,
        start=start,
        end=end,
        planned_end=planned_end,
        patients=sum(site.patients for site in sites),
        target=trial.target,
        months=list(_months(trial, sites, start.date(), end.date(), planned_end)),
        sites=sorted(sites, key=lambda site: -site.patients),
        forecast=forecast,
        outlook=words,
    )


def month_after(day: date) -> date:
    """Return the first day of the next month."""
    return (day.replace(day=1) + timedelta(days=31)).replace(day=1)


def _site_recruitment(
    site: Site, cells: list[Mapping[str, Any]], target: int | None, end: datetime
) -> SiteRecruitment:
    """Sum up one site. `cells` has the count and the first and last time of each month with a patient."""
    patients = sum(cell["n"] for cell in cells)
    first = min((cell["first"] for cell in cells), default=None)
    months = (end - first).days / DAYS_PER_MONTH if first else 0
    return SiteRecruitment(
        code=site.code,
        name=site.name,
        status=site.status,
        cap=site.cap,
        patients=patients,
        share_of_target=patients / target if target else None,
        first_at=first,
        latest_at=max((cell["last"] for cell in cells), default=None),
        per_month=patients / months if months >= 1 else None,
        months=dict(sorted((cell["month"].date(), cell["n"]) for cell in cells)),
    )


def _months(
    trial: Trial, sites: list[SiteRecruitment], start: date, end: date, planned_end: date | None
) -> Iterator[Month]:
    """Yield every month from `start` to `end`, including those without a patient."""
    patients: Counter[date] = Counter()
    for site in sites:
        patients.update(site.months)
    recruiting = Counter(month for site in sites for month in site.months)
    openings = openings_of([trial.pk])[trial.pk]
    months = [start.replace(day=1)]
    while month_after(months[-1]) <= end:
        months.append(month_after(months[-1]))
    for month, so_far in zip(months, accumulate(patients[month] for month in months), strict=True):
        planned = None
        if planned_end and trial.target:
            last_day = month_after(month) - timedelta(days=1)
            planned = planned_by(min(last_day, end), start, planned_end, trial.target, openings)
        yield Month(
            month=month,
            patients=patients[month],
            so_far=so_far,
            sites_recruiting=recruiting[month],
            planned=planned,
        )
