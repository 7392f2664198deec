"""Finding who holds a role now, in order to send them notices. An open invitation does not count."""

from trialsite.accounts.models import Person
from trialsite.trials.models import Membership, Site, Trial


def memberships(trial: Trial, *roles: str) -> list[Membership]:
    """Return the trial's current memberships in any of these roles, each with its person."""
    current = trial.memberships.filter(role__in=roles, removed_at=None).exclude(person=None)
    return list(current.select_related("person"))


def at_site(site: Site, *roles: str) -> list[Person]:
    """Return the people who hold one of these roles at the site, once for each such role."""
    members = memberships(site.trial, *roles)
    return [member.person for member in members if member.person and member.covers(site.pk)]


def for_all_sites(trial: Trial, *roles: str) -> list[Person]:
    """Return the people who hold one of these roles for all sites, once for each such role."""
    members = memberships(trial, *roles)
    return [member.person for member in members if member.person and member.sites is None]
