"""Forecast when a trial will reach its target, and put the forecast into words."""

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
    """The days by which the trial will have this many patients, with a probability of 5%, 50% and 95%."""

    patients: int
    earliest: date
    likely: date
    latest: date


class Forecast(BaseModel):
    """The course of recruitment if it goes on at about its recent pace."""

    per_month: float
    milestones: list[Milestone] = Field(description="The last is the target.")
    chance_in_time: float | None = Field(
        description="The probability of reaching the target by `planned_end`."
    )


def make_forecast(
    access: Access, start: datetime, now: datetime, planned_end: date | None
) -> tuple[Forecast | None, str]:
    """Return the forecast and its description, or None and the reason why there is no forecast."""
    trial = access.trial
    days = min((now - start) / timedelta(days=1), WINDOW_DAYS)
    if reason := _reason_for_no_forecast(access):
        return None, reason
    counts = _recent_counts(access, now, days)
    if days < FEWEST_DAYS or sum(counts) < FEWEST_PATIENTS:
        return None, (
            f"A forecast needs {FEWEST_DAYS} days of recruitment, and {FEWEST_PATIENTS} patients in the last "
            f"{WINDOW_DAYS // 7} weeks at sites that are still open."
        )
    pace = Pace.of(counts, days)
    remaining = (trial.target or 0) - trial.enrolled
    steps = sorted({ceil(remaining * step / MILESTONES) for step in range(1, MILESTONES + 1)})
    chance_in_time = None
    if planned_end:
        days_left = (datetime.combine(planned_end, time.max, UTC) - now) / timedelta(days=1)
        chance_in_time = pace.chance_within(remaining, days_left)
    forecast = Forecast(
        per_month=pace.per_day * DAYS_PER_MONTH,
        milestones=[_milestone(pace, now, trial.enrolled, step) for step in steps],
        chance_in_time=chance_in_time,
    )
    return forecast, _in_words(forecast, days, planned_end)


def long_date(day: date) -> str:
    """Format a day for a sentence, as in "3 March 2026"."""
    return f"{day.day} {day:%B %Y}"


def _reason_for_no_forecast(access: Access) -> str:
    """Say why the trial or the reader's role rules out a forecast, or return an empty text."""
    trial = access.trial
    if is_partial(access):
        return "The forecast is for the whole trial, and your role covers only some sites."
    if not trial.target:
        return "There is no forecast, as the trial's details give no planned number of patients."
    if trial.enrolled >= trial.target:
        return f"The target of {trial.target:,} has been reached."
    if trial.status != Trial.Status.ACTIVE:
        state = "still a draft" if trial.is_draft else trial.status
        return f"There is no forecast, as the trial is {state}."
    if trial.cap and trial.cap < trial.target:
        return f"The target cannot be reached: enrolment stops at the cap of {trial.cap:,}."
    return ""


def _recent_counts(access: Access, now: datetime, days: float) -> list[int]:
    """Count the patients in each of `PERIODS` equal parts of the last `days`, the latest part first.

    Only the sites that can still enrol are counted.
    """
    enrolling = access.trial.sites.filter(Q(cap=None) | Q(enrolled__lt=F("cap")), status=Site.Status.OPEN)
    starts = [now - timedelta(days=days * back / PERIODS) for back in range(1, PERIODS + 1)]
    recent = patients_of(access).filter(site__in=enrolling, allocation__at__gte=starts[-1])
    since_each_start = {
        f"n{period}": Count("pk", filter=Q(allocation__at__gte=start)) for period, start in enumerate(starts)
    }
    totals = recent.aggregate(**since_each_start)
    # Each total includes all the later periods, so a period's own count is a difference.
    return [totals[f"n{period}"] - totals.get(f"n{period - 1}", 0) for period in range(PERIODS)]


def _milestone(pace: Pace, now: datetime, enrolled: int, more: int) -> Milestone:
    """Forecast when the trial will have `more` patients than it has now."""

    def day_reached(chance: float) -> date:
        return (now + timedelta(days=pace.days_until(more, chance))).date()

    return Milestone(
        patients=enrolled + more,
        earliest=day_reached(0.05),
        likely=day_reached(0.5),
        latest=day_reached(0.95),
    )


def _in_words(forecast: Forecast, days: float, planned_end: date | None) -> str:
    last = forecast.milestones[-1]
    words = (
        f"In the last {round(days / 7)} weeks the open sites enrolled {forecast.per_month:,.0f} patients a "
        f"month. At that rate the trial reaches its target of {last.patients:,} around "
        f"{long_date(last.likely)} (90% interval: {long_date(last.earliest)} to {long_date(last.latest)})."
    )
    if planned_end and forecast.chance_in_time is not None:
        chance = _chance_in_words(forecast.chance_in_time)
        words += f" The probability of reaching it by {long_date(planned_end)} is {chance}."
    return words


def _chance_in_words(chance: float) -> str:
    if chance < 0.01:
        return "under 1%"
    if chance > 0.99:
        return "over 99%"
    return f"{chance:.0%}"
