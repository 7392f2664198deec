"""Giving roles and taking them away."""

import secrets
from collections import defaultdict
from typing import Annotated

from django.conf import settings
from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils import timezone
from pydantic import Field

from trialsite.accounts.models import Person
from trialsite.accounts.people import Email
from trialsite.accounts.tokens import fingerprint
from trialsite.documents import Document
from trialsite.errors import Conflict, Invalid, NotFound
from trialsite.trials import invitations
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_SITES, SiteCode
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import Permission, Role, conflict

MAX_MEMBERS = 20_000


class Coverage(Document):
    """The sites at which a role holds."""

    sites: Annotated[tuple[SiteCode, ...], Field(min_length=1, max_length=MAX_SITES)] | None = Field(
        None, description="Sites' codes. Leave it out for all sites, also those added later."
    )


class NewMember(Coverage):
    """A role to give to the person with this e-mail address."""

    email: Email
    role: Role


def team(access: Access) -> QuerySet[Membership]:
    """Return the trial's current members and the invitations that have not been accepted or withdrawn."""
    access.require(Permission.READ_TEAM)
    return _current(access.trial).select_related("person").order_by("email", "role")


def find_member(access: Access, member_id: int) -> Membership:
    """Return the current membership or invitation with this id, or refuse. The caller checks permission."""
    if found := _current(access.trial).filter(pk=member_id).first():
        return found
    raise NotFound("There is no such member.")


def add_member(access: Access, new: NewMember) -> tuple[Membership, str | None]:
    """Give someone a role, and return the membership and the link of its invitation.

    The link is None if the person needs no invitation, and so has joined at once.
    """
    with access.acting(Permission.SET_UP) as trial:
        _require_can_be_added(trial, new)
        member = Membership(
            trial=trial,
            email=new.email,
            role=new.role,
            sites=_site_ids(trial, new),
            person=_person_needing_no_invitation(trial, new.email),
            invited_at=timezone.now(),
        )
        member.binding = member.person is not None and not trial.is_draft
        link = None if member.person else _new_invitation_link(member)
        member.save()
        details = {"role": new.role, "sites": new.sites or "all"}
        action = "member invited" if link else "member added"
        access.record(action, subject=new.email, details=details)
        invitations.announce(access.actor, member, link)
        return member, link


def invite_again(access: Access, member_id: int) -> str:
    """Send a new link to someone who has not joined yet, and return it. The earlier link stops working."""
    with access.acting(Permission.SET_UP):
        member = find_member(access, member_id)
        if member.person_id:
            raise Conflict(f"{member.email} has joined already.")
        link = _new_invitation_link(member)
        member.save()
        access.record("invitation renewed", subject=member.email, details={"role": member.role})
        invitations.announce(access.actor, member, link)
        return link


def change_coverage(access: Access, member_id: int, coverage: Coverage) -> Membership:
    """Change the sites that a role covers. The trial must keep a coordinator for all sites."""
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        old = site_codes(member, trial)
        member.sites = _site_ids(trial, coverage)
        member.save(update_fields=["sites"])
        _require_a_coordinator(trial)
        details = {"role": member.role, "old": old or "all", "new": coverage.sites or "all"}
        access.record("member changed", subject=member.email, details=details)
        return member


def remove_member(access: Access, member_id: int) -> None:
    """End a role or withdraw an invitation. The trial must keep a coordinator for all sites."""
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        member.removed_at = timezone.now()
        member.invitation = ""
        member.save(update_fields=["removed_at", "invitation"])
        _require_a_coordinator(trial)
        access.record("member removed", subject=member.email, details={"role": member.role})


def site_codes(member: Membership, trial: Trial) -> list[str] | None:
    """Return the codes of the sites that a role covers, or None if it covers all sites."""
    if member.sites is None:
        return None
    return list(trial.sites.filter(pk__in=member.sites).values_list("code", flat=True))


def bind_roles(trial: Trial, *roles: str) -> None:
    """Make the current memberships in these roles binding, or those in all roles if none is named.

    Call this when those members can first learn something secret. From then on their roles rule out
    conflicting ones, even after they are removed.
    """
    joined = _current(trial).filter(role__in=roles or Role.values).exclude(person=None)
    joined.update(binding=True)


def require_no_conflicts(trial: Trial, *, double_blind: bool) -> None:
    """Refuse if anyone's roles would conflict under this blinding. Binding former roles count too."""
    roles_by_email = defaultdict(set)
    for email, role in _counted_for_conflicts(trial).values_list("email", "role"):
        roles_by_email[email].add(role)
    for email, roles in roles_by_email.items():
        if why := conflict(roles, double_blind=double_blind):
            raise Conflict(f"{email} is {' and '.join(sorted(roles))}, but {why}.")


def _require_can_be_added(trial: Trial, new: NewMember) -> None:
    """Refuse a role that is held already, that would exceed `MAX_MEMBERS`, or that conflicts with another."""
    if _current(trial).filter(email=new.email, role=new.role).exists():
        raise Conflict.at("email", f"{new.email} has this role already. You can change its sites.")
    if trial.memberships.count() >= MAX_MEMBERS:
        raise Conflict(f"A trial can have at most {MAX_MEMBERS:,} roles, including roles that have ended.")
    roles = set(_counted_for_conflicts(trial).filter(email=new.email).values_list("role", flat=True))
    double_blind = trial.is_double_blind and not trial.unblinded_at
    if why := conflict(roles | {new.role}, double_blind=double_blind):
        raise Conflict.at("role", f"{new.email} is or was {' and '.join(sorted(roles))} here, and {why}.")


def _require_a_coordinator(trial: Trial) -> None:
    if not _current(trial).filter(role=Role.COORDINATOR, sites=None, person__is_active=True).exists():
        raise Conflict("The trial needs a coordinator for all sites. Add another first.")


def _site_ids(trial: Trial, coverage: Coverage) -> list[int] | None:
    """Turn the sites' codes, ignoring case, into ids. None means all sites."""
    if coverage.sites is None:
        return None
    id_by_code = {code.casefold(): site_id for code, site_id in trial.sites.values_list("code", "pk")}
    for code in coverage.sites:
        if code.casefold() not in id_by_code:
            raise Invalid.at("sites", f"{trial} has no site {code}.")
    return sorted({id_by_code[code.casefold()] for code in coverage.sites})


def _person_needing_no_invitation(trial: Trial, email: str) -> Person | None:
    """Return the account with this address, if it is vouched for or has a role in this trial already."""
    trusted = Q(vouched_for=True) | Q(memberships__trial=trial, memberships__removed_at=None)
    return Person.objects.filter(trusted, email=email).first()


def _new_invitation_link(member: Membership) -> str:
    """Put a new invitation on the membership, and return its link. The caller saves the membership."""
    secret = secrets.token_urlsafe(32)
    member.invitation = fingerprint(secret)
    member.invited_at = timezone.now()
    return settings.PUBLIC_URL + reverse("invitation", args=[secret])


def _current(trial: Trial) -> QuerySet[Membership]:
    return trial.memberships.filter(removed_at=None)


def _counted_for_conflicts(trial: Trial) -> QuerySet[Membership]:
    """Return the memberships that can rule out another role: the current ones and the binding ones."""
    return trial.memberships.filter(Q(removed_at=None) | Q(binding=True))
