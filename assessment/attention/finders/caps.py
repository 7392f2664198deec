"""Find the caps of a trial, of its sites and on its levels that are full or nearly so."""

from assessment.attention.finders import Found
from assessment.attention.finders.links import about_site, about_trial, concerned_sites, is_concerned
from assessment.attention.items import Kind, Level
from assessment.attention.survey import Survey
from registry import caps
from trialsite.trials.access import Access
from trialsite.trials.entry_form.caps import SITE
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

NEARLY_FULL_PERCENT = 90

TRIAL_FULL = Kind(
    "trial_full",
    Level.URGENT,
    "The trial has reached its cap",
    "The trial has reached its cap",
    "Change the cap",
)
SITE_FULL = Kind(
    "site_full",
    Level.SOON,
    "1 site has reached its cap",
    "{count} sites have reached their caps",
    "Raise the cap or close the site",
)
CAP_FULL = Kind("cap_full", Level.NOTE, "1 cap is full", "{count} caps are full", "Change the cap")
CAP_NEARLY_FULL = Kind(
    "cap_nearly_full", Level.NOTE, "1 cap is nearly full", "{count} caps are nearly full", "Change the cap"
)


def find(survey: Survey) -> Found:
    for access in filter(is_concerned, survey.accesses):
        if access.trial.status in (Trial.Status.ACTIVE, Trial.Status.PAUSED):
            yield from _of_trial(access)
            yield from _of_sites(survey, access)
            yield from _of_levels(survey, access)


def _of_trial(access: Access) -> Found:
    trial = access.trial
    if not trial.cap:
        return
    if trial.enrolled >= trial.cap:
        text = f"{trial} has reached its cap of {trial.cap:,}, so nobody else can be enrolled."
        yield access, about_trial(access, TRIAL_FULL, text, "details")
    elif _is_nearly_full(trial.enrolled, trial.cap) and access.site_ids(Permission.READ_REPORTS) is None:
        text = f"{trial} has {trial.enrolled:,} of the {trial.cap:,} patients that its cap allows."
        yield access, about_trial(access, CAP_NEARLY_FULL, text, "details")


def _of_sites(survey: Survey, access: Access) -> Found:
    for site in concerned_sites(survey, access):
        if not site.cap or site.status != Site.Status.OPEN:
            continue
        if site.enrolled >= site.cap:
            text = f"{site} has reached its cap of {site.cap:,}, so nobody else can be enrolled there."
            yield access, about_site(access, SITE_FULL, text, site)
        elif _is_nearly_full(site.enrolled, site.cap) and access.may(Permission.READ_REPORTS, site):
            text = f"{site} has {site.enrolled:,} of the {site.cap:,} patients that its cap allows."
            yield access, about_site(access, CAP_NEARLY_FULL, text, site)


def _of_levels(survey: Survey, access: Access) -> Found:
    if not access.trial.caps:
        return
    every_site = survey.every_site(access)
    site_with_code = {site.code: site for site in every_site}
    for progress in caps.progress_for(access, every_site):
        site = site_with_code.get(progress.cap.levels.get(SITE, ""))
        # A cap of no places was never meant to take anyone.
        if not progress.places or (site and site.status == Site.Status.CLOSED):
            continue
        name = f"The cap on “{progress.name}”"
        # The moment at which a cap becomes nearly full tells its count, so it needs the right to see that.
        is_watched = progress.is_shown and access.may(Permission.READ_REPORTS, site)
        if progress.is_full:
            count = f", with {progress} places taken" if progress.is_shown else ""
            text = f"{name} is full{count}. Further such patients are refused."
            yield access, about_trial(access, CAP_FULL, text, "caps", site)
        elif is_watched and _is_nearly_full(progress.taken, progress.places):
            text = f"{name} has {progress} places taken."
            yield access, about_trial(access, CAP_NEARLY_FULL, text, "caps", site)


def _is_nearly_full(taken: int, places: int) -> bool:
    return 100 * taken >= NEARLY_FULL_PERCENT * places
