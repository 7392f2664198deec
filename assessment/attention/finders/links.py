"""Decide who is shown that a trial or site cannot enrol, and give each reader a link that they can open."""

from assessment.attention.items import Item, Kind
from assessment.attention.survey import Survey
from trialsite.trials.access import Access
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission


def is_concerned(access: Access) -> bool:
    """Say whether the reader enrols in the trial or oversees it."""
    return access.may(Permission.ENROL) or access.may(Permission.READ_REPORTS)


def concerned_sites(survey: Survey, access: Access) -> list[Site]:
    """Return the sites at which the reader enrols, or which they oversee."""
    enrols_at = access.site_ids(Permission.ENROL)
    oversees = access.site_ids(Permission.READ_REPORTS)
    every_site = survey.every_site(access)
    if enrols_at is None or oversees is None:
        return every_site
    return [site for site in every_site if site.pk in enrols_at or site.pk in oversees]


def about_trial(access: Access, kind: Kind, text: str, route: str, site: Site | None = None) -> Item:
    """Make an item that links to `route` for the trial's coordinator, and to the overview for others."""
    if access.may(Permission.SET_UP):
        return Item(kind, text, route, site=site)
    return Item(kind, text, "trial", site=site, remedy="See the overview")


def about_site(access: Access, kind: Kind, text: str, site: Site) -> Item:
    """Make an item that links to the site's form for its coordinator, and to the site's page for others."""
    if access.may(Permission.MANAGE_SITE, site):
        return Item(kind, text, "site", (site.code,), site)
    return to_site_page(kind, text, site)


def to_site_page(kind: Kind, text: str, site: Site) -> Item:
    """Make an item that links to a site's page."""
    return Item(kind, text, "site-page", (site.code,), site, remedy="See the site")
