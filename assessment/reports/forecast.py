"""A trial's forecast, and what is said about it."""

from datetime import UTC, date, datetime, time, timedelta
from math import ceil

from django.db.models import Count, F, Q
from pydantic import BaseModel, Field

from assessment.reports.poisson_gamma import FEWEST_DAYS, FEWEST_PATIENTS, PERIODS, WINDOW_DAYS, Pace
from assessment.reports.scope import is_partial, patients_of
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial

DAYS_PER_MONTH = 365.25 / 12
MILESTONES = 5


class Milestone(BaseModel):
    """The days by which the trial has this many patients, with a chance of 5%, 50% and 95%."""

    patients: int
    earliest: date
    likely: date
    latest: date


class Forecast(BaseModel):
    per_month: float
    milestones: list[Milestone] = Field(description="The last is the target.")
    chance_in_time: float | None = Field(description="Of reaching the target by `planned_end`.")


def look_ahead(
    access: Access, start: datetime, now: datetime, planned_end: date | None
) -> tuple[Forecast | None, str]:
    trial = access.trial
    days = min((now - start) / timedelta(days=1), WINDOW_DAYS)
    if reason := _why_not(access):
        return None, reason
    counts = _recent_counts(access, now, days)
    if days < FEWEST_DAYS or sum(counts) < FEWEST_PATIENTS:
        return None, (
            f"A forecast needs {FEWEST_DAYS} days of recruitment, and {FEWEST_PATIENTS} patients in the last "
            f"{WINDOW_DAYS // 7} weeks at sites that are still open."
        )
    pace = Pace.of(counts, days)
    more = (trial.target or 0) - trial.enrolled
    steps = sorted({ceil(more * step / MILESTONES) for step in range(1, MILESTONES + 1)})
    left = (datetime.combine(planned_end, time.max, UTC) - now) / timedelta(days=1) if planned_end else None
    forecast = Forecast(
        per_month=pace.per_day * DAYS_PER_MONTH,
        milestones=[_milestone(pace, now, trial.enrolled, step) for step in steps],
        chance_in_time=None if left is None else pace.chance_within(more, left),
    )
    return forecast, _in_words(forecast, days, planned_end)


def written(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _why_not(access: Access) -> str:
    trial = access.trial
    if is_partial(access):
        return "The forecast is for the whole trial, and your role covers only some sites."
    if not trial.target:
        return "There is no forecast, as the trial's details give no planned number of patients."
    if trial.enrolled >= trial.target:
        return f"The target of {trial.target:,} has been reached."
    if trial.status != Trial.Status.ACTIVE:
        return f"There is no forecast, as the trial is {'still a draft' if trial.is_draft else trial.status}."
    if trial.cap and trial.cap < trial.target:
        return f"The target cannot be reached: enrolment stops at the cap of {trial.cap:,}."
    return ""


def _recent_counts(access: Access, now: datetime, days: float) -> list[int]:
    """At the sites that can still enrol, in equal periods up to now."""
    able = access.trial.sites.filter(Q(cap=None) | Q(enrolled__lt=F("cap")), status=Site.Status.OPEN)
    starts = [now - timedelta(days=days * back / PERIODS) for back in range(PERIODS + 1)]
    since = (
        patients_of(access)
        .filter(site__in=able, allocation__at__gte=starts[-1])
        .aggregate(
            **{
                f"n{back}": Count("pk", filter=Q(allocation__at__gte=starts[back + 1]))
                for back in range(PERIODS)
            }
        )
    )
    return [since[f"n{back}"] - since.get(f"n{back - 1}", 0) for back in range(PERIODS)]


def _milestone(pace: Pace, now: datetime, enrolled: int, more: int) -> Milestone:
    early, likely, late = ((now + timedelta(days=pace.days_until(more, q))).date() for q in (0.05, 0.5, 0.95))
    return Milestone(patients=enrolled + more, earliest=early, likely=likely, latest=late)


def _in_words(forecast: Forecast, days: float, planned_end: date | None) -> str:
    last = forecast.milestones[-1]
    words = (
        f"In the last {round(days / 7)} weeks the open sites enrolled {forecast.per_month:,.0f} patients a "
        f"month. At that pace the trial reaches its target of {last.patients:,} around "
        f"{written(last.likely)} (90% interval: {written(last.earliest)} to {written(last.latest)})."
    )
    if planned_end and (chance := forecast.chance_in_time) is not None:
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        words += f" The chance of reaching it by {written(planned_end)} is {odds}."
    return words
