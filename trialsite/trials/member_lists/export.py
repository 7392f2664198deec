"""The table of a trial's members, for download. It can be read back as a list to invite."""

from collections.abc import Iterator

from django.db import transaction
from django.http import StreamingHttpResponse

from trialsite.trials import invitations, members
from trialsite.trials.access import Access
from trialsite.trials.models import Membership, Site
from trialsite.web.downloads import csv_download

COLUMNS = ("email", "name", "role", "sites", "site_names", "status", "invited_at", "joined_at")


def download(access: Access) -> StreamingHttpResponse:
    """Record the export in the trail, and stream the current roles and invitations as a CSV file."""
    team = list(members.team(access))
    sites = {site.pk: site for site in access.trial.sites.all()}
    with transaction.atomic():
        access.record("members exported", details={"rows": len(team)})
    return csv_download(f"{access.trial}-members.csv", COLUMNS, _rows(team, sites))


def _rows(team: list[Membership], sites: dict[int, Site]) -> Iterator[list[object]]:
    for member in team:
        covered = [sites[site_id] for site_id in member.sites or () if site_id in sites]
        codes = "All sites" if member.sites is None else "; ".join(site.code for site in covered)
        names = "; ".join(site.name for site in covered)
        name = member.person.name if member.person else ""
        yield [
            member.email,
            name,
            member.role,
            codes,
            names,
            _status(member),
            member.invited_at,
            member.joined_at,
        ]


def _status(member: Membership) -> str:
    if member.person:
        return "joined" if member.person.is_active else "deactivated"
    if member.held_back:
        return "needs approval"
    return "expired" if invitations.has_expired(member) else "invited"
