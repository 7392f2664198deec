"""Calculate how many patients a trial should have by a day, if it is to reach its target in time."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date

from django.db.models import Count
from django.db.models.functions import Coalesce

from trialsite.trials.models import Site

# How many sites are to open on each day. None stands for the sites that have no date.
Openings = Counter[date | None]


def openings_of(trial_ids: Iterable[int]) -> dict[int, Openings]:
    """Count each trial's sites by their planned opening, or else by their real one, in one query."""
    sites = Site.objects.filter(trial__in=trial_ids).annotate(day=Coalesce("planned_opening", "opened_on"))
    openings: dict[int, Openings] = defaultdict(Counter)
    for trial_id, day, count in sites.values_list("trial", "day").annotate(Count("pk")).order_by():
        openings[trial_id][day] = count
    return openings


def planned_by(day: date, start: date, planned_end: date, target: int, openings: Openings) -> int:
    """Return the patients expected by `day`, if all sites keep one pace from their opening to `planned_end`.

    A site without a date opens at `start`, which is before `planned_end`. So without dates the pace is even.
    """
    if not _site_days(planned_end, start, openings):
        openings = Counter([None])
    elapsed = _site_days(min(day, planned_end), start, openings)
    return round(target * elapsed / _site_days(planned_end, start, openings))


def _site_days(day: date, start: date, openings: Openings) -> int:
    """Add up the days for which each site has been open by `day`."""
    total = 0
    for opening, sites in openings.items():
        first_day = max(opening or start, start)
        total += sites * max((day - first_day).days, 0)
    return total
