"""Find the trials and sites that are paused, or that wait to be reconciled after a restore."""

from assessment.attention.finders import Found
from assessment.attention.finders.links import about_site, about_trial, concerned_sites, is_concerned
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

NOT_RECONCILED = Kind(
    "not_reconciled",
    Level.URGENT,
    "The trial must be reconciled after a restore",
    "The trial must be reconciled after a restore",
    "Reconcile the trial",
)
TRIAL_PAUSED = Kind(
    "trial_paused", Level.URGENT, "The trial is paused", "The trial is paused", "Resume the trial"
)
SITE_PAUSED = Kind(
    "site_paused", Level.NOTE, "1 site is paused", "{count} sites are paused", "Open or close the site"
)


def find(survey: Survey) -> Found:
    for access in survey.accesses:
        trial = access.trial
        if not is_concerned(access):
            yield from _for_the_pharmacist(access)
            continue
        if trial.restored_at:
            stopped = (
                "No kit can be handed out"
                if trial.status == Trial.Status.CLOSED
                else "Nobody can be enrolled"
            )
            text = f"{stopped} until the coordinator has reconciled the trial with the sites' records."
            yield access, about_trial(access, NOT_RECONCILED, text, "reconcile")
        elif trial.status == Trial.Status.PAUSED:
            text = "Nobody can be enrolled until the coordinator resumes the trial."
            yield access, about_trial(access, TRIAL_PAUSED, text, "resume")
        if trial.status != Trial.Status.CLOSED:
            yield from _paused_sites(survey, access)


def _for_the_pharmacist(access: Access) -> Found:
    """Tell those who keep kits of a restore, because the stock on record may be wrong."""
    if access.trial.restored_at and access.trial.uses_kits and access.may(Permission.KEEP_KITS):
        text = (
            "The trial was restored from a backup, so the stock on record may be wrong. Have any missing "
            "shipment repeated by its codes. No later kit or resupply is possible until the coordinator has "
            "reconciled the trial."
        )
        yield access, Item(NOT_RECONCILED, text, "shipments", remedy="See the shipments")


def _paused_sites(survey: Survey, access: Access) -> Found:
    for site in concerned_sites(survey, access):
        if site.status == Site.Status.PAUSED and not _waits_to_open(survey, site):
            text = f"{site} is paused, so nobody can be enrolled there."
            yield access, about_site(access, SITE_PAUSED, text, site)


def _waits_to_open(survey: Survey, site: Site) -> bool:
    """Say whether a site has not begun, and is not yet planned to. Pausing is how to keep it shut."""
    return (
        not site.enrolled and site.planned_opening is not None and site.planned_opening > survey.today(site)
    )
