"""Find a missing investigator or pharmacist, the open invitations, and the roles that wait for approval."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

from django.db.models import Q

from assessment.attention.finders import Found
from assessment.attention.finders.links import to_site_page
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.invitations import VALID_DAYS
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import RECRUITERS, Permission, Role
from trialsite.trials.unblinded_roles import has_a_blind_to_keep

NO_INVESTIGATOR = Kind(
    "no_investigator",
    Level.URGENT,
    "1 site has no investigator",
    "{count} sites have no investigator",
    "Invite an investigator",
)
NO_PHARMACIST = Kind(
    "no_pharmacist",
    Level.SOON,
    "The trial has no pharmacist",
    "The trial has no pharmacist",
    "Invite a pharmacist",
)
ROLE_REQUEST = Kind(
    "role_request",
    Level.SOON,
    "1 role is waiting for approval",
    "{count} roles are waiting for approval",
    "See the request",
)
EXPIRED_INVITATION = Kind(
    "expired_invitation",
    Level.SOON,
    "1 invitation has expired",
    "{count} invitations have expired",
    "Renew or remove it",
)
OPEN_INVITATION = Kind(
    "open_invitation",
    Level.NOTE,
    "1 invitation is not yet accepted",
    "{count} invitations are not yet accepted",
    "See the invitation",
)

_COLUMNS = (
    "id",
    "trial_id",
    "email",
    "role",
    "sites",
    "person_id",
    "person__is_active",
    "invited_at",
    "held_back",
    "requested_at",
)


def find(survey: Survey) -> Found:
    # Coordinators, monitors and statisticians read reports. Nobody else gets any of these items.
    overseeing = survey.permitted(Permission.READ_REPORTS)
    matters = Q(role__in=[*RECRUITERS, Role.PHARMACIST]) | Q(person=None) | Q(requested_at__isnull=False)
    current = Membership.objects.filter(matters, trial__in=[each.trial.pk for each in overseeing])
    members_by_trial = defaultdict(list)
    for member in current.filter(removed_at=None).order_by("pk").values_list(*_COLUMNS, named=True):
        members_by_trial[member.trial_id].append(member)
    for access in overseeing:
        members = members_by_trial[access.trial.pk]
        for find_some in (_sites_without_investigator, _without_pharmacist, _invitations, _requests):
            for item in find_some(survey, access, members):
                yield access, item


def _sites_without_investigator(survey: Survey, access: Access, members: list[Any]) -> Iterator[Item]:
    """Find where nobody may enrol, and where nobody may unblind in a trial that has a blind to keep."""
    trial = access.trial
    sites = survey.sites(access, Permission.READ_REPORTS)
    working = [member for member in members if member.person__is_active]
    can_enrol = _covered(sites, (member for member in working if member.role in RECRUITERS))
    can_unblind = _covered(sites, (member for member in working if member.role == Role.INVESTIGATOR))
    invited = _covered(
        sites, (each for each in members if each.role == Role.INVESTIGATOR and not each.person_id)
    )
    is_blind = has_a_blind_to_keep(trial) or (trial.is_draft and trial.is_double_blind)
    for site in sites:
        if site.pk in can_unblind:
            continue
        is_expected = trial.status != Trial.Status.CLOSED and site.is_expected_to_enrol(survey.today(site))
        lacking = []
        if is_expected and site.pk not in can_enrol:
            lacking.append("enrol")
        if is_blind and (is_expected or survey.has_patients(site)):
            lacking.append("unblind")
        if lacking:
            text = f"{site} has nobody who can {' or '.join(lacking)} a patient."
            yield _no_investigator(access, site, text, is_invited=site.pk in invited)


def _covered(sites: list[Site], members: Iterable[Any]) -> set[int]:
    """Return the ids of the sites that any of these roles covers."""
    site_ids: set[int] = set()
    for member in members:
        if member.sites is None:
            return {site.pk for site in sites}
        site_ids.update(member.sites)
    return site_ids


def _no_investigator(access: Access, site: Site, text: str, *, is_invited: bool) -> Item:
    if is_invited and access.may(Permission.READ_TEAM):
        text += " An investigator was invited, and has not joined."
        ending = f"?role={Role.INVESTIGATOR}"
        return Item(NO_INVESTIGATOR, text, "members", site=site, ending=ending, remedy="See the members")
    if access.may(Permission.SET_UP):
        query = urlencode({"role": Role.INVESTIGATOR, "site": site.code})
        return Item(NO_INVESTIGATOR, text, "invite", site=site, ending=f"?{query}")
    return to_site_page(NO_INVESTIGATOR, text, site)


def _without_pharmacist(survey: Survey, access: Access, members: list[Any]) -> Iterator[Item]:
    """Find a trial that needs a pharmacist, for its kits or to dispense by a code, and that has none."""
    trial = access.trial
    is_blind = not disclosure.is_open_to_all(trial)
    if trial.status == Trial.Status.CLOSED or not (trial.uses_kits or is_blind):
        return
    if any(member.role == Role.PHARMACIST and member.person__is_active for member in members):
        return
    task = "add or send kits" if trial.uses_kits else "find out which treatment to dispense"
    text = f"{trial} has no pharmacist who has joined, so nobody at the pharmacy can {task}."
    if access.may(Permission.SET_UP):
        yield Item(NO_PHARMACIST, text, "invite", ending=f"?role={Role.PHARMACIST}")
    else:
        yield Item(NO_PHARMACIST, text, "trial", remedy="See the overview")


def _invitations(survey: Survey, access: Access, members: list[Any]) -> Iterator[Item]:
    if not access.may(Permission.SET_UP):
        return
    for member in members:
        if member.person_id or member.held_back:
            continue
        expiry = member.invited_at + timedelta(days=VALID_DAYS)
        has_expired = expiry <= survey.now
        kind = EXPIRED_INVITATION if has_expired else OPEN_INVITATION
        site = _only_site(survey, member)
        place = f" at {site}" if site else ""
        expires = "expired" if has_expired else "expires"
        day = date_in_words(expiry.date())
        text = f"The invitation of {member.email} as {member.role}{place} {expires} on {day}."
        query = urlencode({"text": member.email})
        yield Item(kind, text, "members", site=site, ending=f"?{query}")


def _only_site(survey: Survey, member: Any) -> Site | None:
    if member.sites and len(member.sites) == 1:
        return survey.site(member.sites[0])
    return None


def _requests(survey: Survey, access: Access, members: list[Any]) -> Iterator[Item]:
    if not access.may(Permission.APPROVE_ROLES):
        return
    for member in members:
        if member.requested_at:
            wish = f"to become a {member.role}" if member.held_back else f"for more sites as {member.role}"
            text = (
                f"{member.email} has been waiting since {date_in_words(member.requested_at.date())} {wish}."
            )
            yield Item(ROLE_REQUEST, text, "role-request", (member.id,))
