"""Find the sites that are late in opening, that have not started, or that have gone quiet."""

import json
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from django.db import connection
from django.db.models import Max, Q

from assessment.attention import pace
from assessment.attention.finders import Found
from assessment.attention.finders.links import about_site, to_site_page
from assessment.attention.items import Kind, Level
from assessment.attention.survey import Survey
from trialsite.audit.models import Entry
from trialsite.trials import restores
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

DAY = timedelta(days=1)
DAYS_TO_FIRST_PATIENT = 90

SITE_LATE = Kind(
    "site_late",
    Level.SOON,
    "1 site is late in opening",
    "{count} sites are late in opening",
    "Change its dates",
)
SITE_NOT_STARTED = Kind(
    "site_not_started",
    Level.NOTE,
    "1 site has opened but has no patient",
    "{count} sites have opened but have no patient",
    "See the site",
)
SITE_QUIET = Kind(
    "site_quiet", Level.SOON, "1 site has gone quiet", "{count} sites have gone quiet", "See the site"
)


# For each site that has been silent for a while: its days with a patient, the days from its first patient
# to its last, and the days since. The sums are made here, as reading thousands of times into Python is slow.
_SILENT_SITES = """
SELECT site_id, count(*),
    date_part('epoch', max(last) - min(first)) / 86400, date_part('epoch', %(now)s - max(last)) / 86400
FROM (
    SELECT site_id, min(at) AS first, max(at) AS last FROM randomization_allocation
    WHERE trial_id = ANY(%(trials)s::bigint[])
    GROUP BY site_id, date_bin('1 day', at, '2000-01-01 UTC')
) busy_days
GROUP BY site_id HAVING max(last) <= %(long_ago)s
"""


def find(survey: Survey) -> Found:
    with_patients: dict[int, tuple[Access, Site]] = {}
    without_patients = []
    for access in survey.permitted(Permission.READ_REPORTS):
        if not _should_recruit(access.trial):
            continue
        for site in survey.sites(access, Permission.READ_REPORTS):
            is_open = site.status == Site.Status.OPEN
            if survey.has_patients(site):
                if is_open and not _is_full(site):
                    with_patients[site.pk] = (access, site)
            elif site.planned_opening and not site.opened_on:
                yield from _if_late(survey, access, site, site.planned_opening)
            elif is_open:
                without_patients.append((access, site))
    yield from _not_started(survey, without_patients)
    yield from _quiet_sites(survey, with_patients)


def _should_recruit(trial: Trial) -> bool:
    return trial.status == Trial.Status.ACTIVE and not trial.is_training and not _is_full(trial)


def _is_full(place: Trial | Site) -> bool:
    return place.cap is not None and place.enrolled >= place.cap


def _if_late(survey: Survey, access: Access, site: Site, planned: date) -> Found:
    if planned < survey.today(site) and site.status != Site.Status.CLOSED:
        text = f"{site} was to open on {date_in_words(planned)}. It has no opening date or patient."
        yield access, about_site(access, SITE_LATE, text, site)


def _not_started(survey: Survey, sites: list[tuple[Access, Site]]) -> Found:
    """Yield those of these open sites without patients that could have enrolled for a long time."""
    long_ago = survey.now - DAYS_TO_FIRST_PATIENT * DAY
    waiting = []
    for access, site in sites:
        assert access.trial.activated_at is not None
        opened_long_ago = site.opened_on is None or site.opened_on <= long_ago.date()
        if access.trial.activated_at <= long_ago and opened_long_ago:
            waiting.append((access, site))
    new_sites = _added_since(long_ago, {site.trial_id for _, site in waiting if not site.opened_on})
    for access, site in waiting:
        if site.opened_on:
            text = f"{site} opened on {date_in_words(site.opened_on)}, and has randomized nobody."
        elif (site.trial_id, site.code) in new_sites:
            continue
        else:
            text = f"{site} has been open for over {DAYS_TO_FIRST_PATIENT} days, and has randomized nobody."
        yield access, to_site_page(SITE_NOT_STARTED, text, site)


def _added_since(moment: datetime, trial_ids: set[int]) -> set[tuple[int, str]]:
    """Give the trial's id and the code of each site that was added since then. Only the trail has that."""
    entries = Entry.objects.filter(action="sites added", chain__in=trial_ids, at__gt=moment)
    added: set[tuple[int, str]] = set()
    for trial_id, details in entries.values_list("chain", "details"):
        added.update((trial_id, site["code"]) for site in json.loads(details)["sites"])
    return added


def _quiet_sites(survey: Survey, sites: dict[int, tuple[Access, Site]]) -> Found:
    """Yield the quiet ones among these sites, which are keyed by their ids. The busiest come first."""
    if not sites:
        return
    values: dict[str, Any] = {
        "trials": list({site.trial_id for _, site in sites.values()}),
        "now": survey.now,
        "long_ago": survey.now - pace.SHORTEST_SILENCE_DAYS * DAY,
    }
    with connection.cursor() as cursor:
        cursor.execute(_SILENT_SITES, values)
        figures_of = {site_id: figures for site_id, *figures in cursor.fetchall()}
    silent = [(access, site) for access, site in sites.values() if site.pk in figures_of]
    silent.sort(key=lambda pair: -pair[1].enrolled)
    restarts = _restarts({site.trial_id for _, site in silent})
    for access, site in silent:
        busy_days, span_days, silent_days = figures_of[site.pk]
        days_allowed = silent_days
        for place in ("", site.code):
            if restart := restarts.get((site.trial_id, place)):
                days_allowed = min(days_allowed, (survey.now - restart) / DAY)
        if pace.is_quiet(busy_days, span_days, days_allowed):
            text = f"{site} has randomized nobody for {int(silent_days):,} days."
            if busy_days >= pace.FEWEST_DAYS:
                text += f" Before that it had {site.enrolled:,} patients in {max(span_days, 2):,.0f} days."
            yield access, to_site_page(SITE_QUIET, text, site)


def _restarts(trial_ids: Iterable[int]) -> dict[tuple[int, str], datetime]:
    """Find when each trial and site was last allowed to enrol again, as a pause is no fault of a site's.

    The keys are a trial's id and a site's code, which is empty for the whole trial.
    """
    changes_status_or_cap = Q(details__contains='"status":') | Q(details__contains='"cap":')
    is_restart = Q(action__in=["trial resumed", restores.RECONCILED])
    is_restart |= Q(changes_status_or_cap, action="site changed")
    entries = Entry.objects.filter(is_restart, chain__in=trial_ids).values_list("chain", "site")
    return {(chain, site): at for chain, site, at in entries.annotate(latest=Max("at"))}
