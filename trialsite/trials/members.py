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
    sites: Annotated[tuple[SiteCode, ...], Field(min_length=1, max_length=MAX_SITES)] | None = Field(
        None, description="Sites' codes. Leave it out for all sites, also those added later."
    )


class NewMember(Coverage):
    email: Email
    role: Role


def team(access: Access) -> QuerySet[Membership]:
    access.require(Permission.READ_TEAM)
    return _current(access.trial).select_related("person").order_by("email", "role")


def find_member(access: Access, member_id: int) -> Membership:
    if found := _current(access.trial).filter(pk=member_id).first():
        return found
    raise NotFound("There is no such member.")


def add_member(access: Access, new: NewMember) -> tuple[Membership, str | None]:
    """Gives the invitation's link too, unless the person has joined at once."""
    with access.acting(Permission.SET_UP) as trial:
        _require_free_to_hold(trial, new)
        member = Membership(
            trial=trial,
            email=new.email,
            role=new.role,
            sites=_site_ids(trial, new),
            person=_known_person(trial, new.email),
            invited_at=timezone.now(),
        )
        member.binding = member.person is not None and not trial.is_draft
        link = None if member.person else _invite(member)
        member.save()
        details = {"role": new.role, "sites": new.sites or "all"}
        access.record("member invited" if link else "member added", subject=new.email, details=details)
        invitations.announce(access.actor, member, link)
        return member, link


def invite_again(access: Access, member_id: int) -> str:
    with access.acting(Permission.SET_UP):
        member = find_member(access, member_id)
        if member.person_id:
            raise Conflict(f"{member.email} has joined already.")
        link = _invite(member)
        member.save()
        access.record("invitation renewed", subject=member.email, details={"role": member.role})
        invitations.announce(access.actor, member, link)
        return link


def change_coverage(access: Access, member_id: int, coverage: Coverage) -> Membership:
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
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        member.removed_at = timezone.now()
        member.invitation = ""
        member.save(update_fields=["removed_at", "invitation"])
        _require_a_coordinator(trial)
        access.record("member removed", subject=member.email, details={"role": member.role})


def site_codes(member: Membership, trial: Trial) -> list[str] | None:
    if member.sites is None:
        return None
    return list(trial.sites.filter(pk__in=member.sites).values_list("code", flat=True))


def bind_roles(trial: Trial, *roles: str) -> None:
    """From now on these members can learn something, so their roles count even after they end."""
    _current(trial).filter(role__in=roles or Role.values).exclude(person=None).update(binding=True)


def require_no_conflicts(trial: Trial, *, double_blind: bool) -> None:
    held = defaultdict(set)
    for email, role in _counted(trial).values_list("email", "role"):
        held[email].add(role)
    for email, roles in held.items():
        if why := conflict(roles, double_blind=double_blind):
            raise Conflict(f"{email} is {' and '.join(sorted(roles))}, but {why}.")


def _require_free_to_hold(trial: Trial, new: NewMember) -> None:
    if _current(trial).filter(email=new.email, role=new.role).exists():
        raise Conflict.at("email", f"{new.email} has this role already. You can change its sites.")
    if trial.memberships.count() >= MAX_MEMBERS:
        raise Conflict(f"A trial can have at most {MAX_MEMBERS:,} roles, former ones included.")
    roles = set(_counted(trial).filter(email=new.email).values_list("role", flat=True))
    double_blind = trial.is_double_blind and not trial.unblinded_at
    if why := conflict(roles | {new.role}, double_blind=double_blind):
        raise Conflict.at("role", f"{new.email} is or was {' and '.join(sorted(roles))} here, and {why}.")


def _require_a_coordinator(trial: Trial) -> None:
    if not _current(trial).filter(role=Role.COORDINATOR, sites=None, person__is_active=True).exists():
        raise Conflict("The trial needs a coordinator for all sites. Add another first.")


def _site_ids(trial: Trial, coverage: Coverage) -> list[int] | None:
    if coverage.sites is None:
        return None
    ids = {code.casefold(): site_id for code, site_id in trial.sites.values_list("code", "pk")}
    if unknown := [code for code in coverage.sites if code.casefold() not in ids]:
        raise Invalid.at("sites", f"{trial} has no site {unknown[0]}.")
    return sorted({ids[code.casefold()] for code in coverage.sites})


def _known_person(trial: Trial, email: str) -> Person | None:
    trusted = Q(vouched_for=True) | Q(memberships__trial=trial, memberships__removed_at=None)
    return Person.objects.filter(trusted, email=email).first()


def _invite(member: Membership) -> str:
    secret = secrets.token_urlsafe(32)
    member.invitation = fingerprint(secret)
    member.invited_at = timezone.now()
    return settings.PUBLIC_URL + reverse("invitation", args=[secret])


def _current(trial: Trial) -> QuerySet[Membership]:
    return trial.memberships.filter(removed_at=None)


def _counted(trial: Trial) -> QuerySet[Membership]:
    return trial.memberships.filter(Q(removed_at=None) | Q(binding=True))
