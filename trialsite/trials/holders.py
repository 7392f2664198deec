"""Finding who holds a role now, in order to send them notices. An open invitation does not count."""

from collections.abc import Collection

from django.db.models import Q

from trialsite.accounts.models import Person
from trialsite.trials.models import Membership, Site, Trial


def memberships(trial: Trial, *roles: str, site_ids: Collection[int] | None = None) -> list[Membership]:
    """Return the trial's current memberships in any of these roles, each with its person.

    With `site_ids`, it returns only those that cover one of these sites.
    """
    current = trial.memberships.filter(role__in=roles, removed_at=None).exclude(person=None)
    if site_ids is not None:
        current = current.filter(Q(sites=None) | Q(sites__overlap=list(site_ids)))
    return list(current.select_related("person"))


def at_site(site: Site, *roles: str) -> list[Person]:
    """Return the people who hold one of these roles at the site, once for each such role."""
    members = memberships(site.trial, *roles, site_ids=[site.pk])
    return [member.person for member in members if member.person]


def for_all_sites(trial: Trial, *roles: str) -> list[Person]:
    """Return the people who hold one of these roles for all sites, once for each such role."""
    members = memberships(trial, *roles, site_ids=[])
    return [member.person for member in members if member.person]
