"""Finds the sites that have envelopes which are unaccounted for, or which must not be used any more."""

from urllib.parse import urlencode

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.envelopes import overdue
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

UNACCOUNTED = Kind(
    "envelopes_unaccounted",
    Level.SOON,
    "1 site has envelopes that are unaccounted for",
    "{count} sites have envelopes that are unaccounted for",
    "See the envelopes",
)
OUTDATED = Kind(
    "envelopes_outdated",
    Level.SOON,
    "1 site has envelopes from before an amendment",
    "{count} sites have envelopes from before an amendment",
    "See the envelopes",
)


def find(survey: Survey) -> Found:
    """Tell those who read the register of envelopes, which shows them the same flags."""
    accesses = [
        access for access in survey.permitted(Permission.READ_ALLOCATIONS) if not access.trial.is_draft
    ]
    first = overdue.first_flagged([access.trial for access in accesses])
    if not first:
        return
    for access in accesses:
        for site in survey.sites(access, Permission.READ_ALLOCATIONS):
            if number := first.get((site.pk, "unaccounted")):
                yield access, _item(UNACCOUNTED, _unaccounted(access.trial, site, number), site)
            if (site.pk, "outdated") in first:
                text = f"{site} has envelopes from before the arms were amended. Return and void them."
                yield access, _item(OUTDATED, text, site)


def _unaccounted(trial: Trial, site: Site, number: int) -> str:
    if trial.status == Trial.Status.CLOSED:
        return f"The trial has closed, and {site} has envelopes that were neither entered nor voided."
    return f"Envelope {number} at {site} was neither entered nor voided, although a later one was used."


def _item(kind: Kind, text: str, site: Site) -> Item:
    query = urlencode({"show": "flagged", "site": site.code})
    return Item(kind, text, "envelopes", site=site, ending=f"?{query}")
