"""Finds the sites at which recent patients have no dispensing on record, though the site records it."""

from urllib.parse import urlencode

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from registry.dispensing import reading, waiting
from trialsite.trials.roles import Permission

WAITING = Kind(
    "dispensing_waits",
    Level.SOON,
    "1 site has patients who wait for dispensing",
    "{count} sites have patients who wait for dispensing",
    "See who waits",
)


def find(survey: Survey) -> Found:
    """Tell those who may record dispensing."""
    accesses = [access for access in survey.permitted(Permission.DISPENSE) if reading.may_read(access)]
    counts = waiting.recent_by_site([access.trial for access in accesses], survey.now)
    if not counts:
        return
    for access in accesses:
        for site in survey.sites(access, Permission.DISPENSE):
            if count := counts[site.pk]:
                patients = "1 recent patient" if count == 1 else f"{count:,} recent patients"
                text = f"{site} has {patients} with no dispensing on record."
                query = urlencode({"site": site.code})
                yield access, Item(WAITING, text, "dispensing", site=site, ending=f"?{query}")
