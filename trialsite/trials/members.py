"""Giving roles and taking them away."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Annotated

from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils import timezone
from pydantic import Field

from trialsite.accounts.models import Person
from trialsite.accounts.people import Email
from trialsite.documents import Document
from trialsite.documents.text import Spellings
from trialsite.errors import Conflict, Invalid, NotFound
from trialsite.trials import announcements, approval, cover, invitations, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_SITES, SiteCode
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS, UNBLINDED, Permission, Role, conflict

MAX_MEMBERS = 20_000
TOO_MANY = f"A trial can have at most {MAX_MEMBERS:,} roles, including roles that have ended."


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
    return _current(access.trial).select_related("person", "requested_by").order_by("email", "role")


def find_member(access: Access, member_id: int) -> Membership:
    """Return the current membership or invitation with this id, or refuse. The caller checks permission."""
    if found := _current(access.trial).select_related("person").filter(pk=member_id).first():
        return found
    raise NotFound("There is no such member.")


def add_member(access: Access, new: NewMember) -> tuple[Membership, str | None]:
    """Give someone a role, and return the membership and the link of its invitation.

    There is no link if the person has joined at once, if the role waits for approval, or if the link may go
    only to their mailbox. In the browser, a role that breaks the blind must be signed.
    """
    with access.acting(Permission.SET_UP) as trial:
        signature = unblinded_roles.signature(access, new.role)
        _require_can_be_added(trial, new)
        site_ids = site_ids_of(trial, new)
        member = Membership(
            trial=trial, email=new.email, role=new.role, sites=site_ids, invited_at=timezone.now()
        )
        details = {"role": new.role, "sites": new.sites or "all", **signature}
        if _needs_approval(access, member):
            member.held_back = True
            _request(access, member, site_ids, details)
            return member, None
        link = admit(access, member, access.actor.person)
        done = "added" if member.person else "invited"
        _announce(access, member, done, f"{done} {in_words(trial, member)}")
        access.record(f"member {done}", subject=new.email, details=details)
        return member, link


def admit(access: Access, member: Membership, given_by: Person | None) -> str | None:
    """Let the person join at once if they need no invitation, or else invite them. Return any link to show.

    The caller holds the lock, and writes the trail entry.
    """
    trial = access.trial
    member.given_by = given_by
    person = people_needing_no_invitation(trial, [member.email]).get(member.email)
    if person is None:
        return invitations.send_link(trial, member, given_by)
    invitations.give_role(trial, member, person)
    invitations.tell_of_joining(access.actor, member)
    return None


def people_needing_no_invitation(trial: Trial, emails: Collection[str]) -> dict[str, Person]:
    """Map these addresses to the accounts that are vouched for, or have a role in this trial already."""
    trusted = Q(vouched_for=True) | Q(pk__in=_current(trial).values("person"))
    return {person.email: person for person in Person.objects.filter(trusted, email__in=emails)}


def invite_again(access: Access, member_id: int, replacing: datetime | None = None) -> str | None:
    """Send a new link to someone who has not joined yet, and return it as `add_member` does.

    The earlier link stops working. `replacing` is the time of the invitation that the page showed, so that a
    reload does not cancel the link that was just passed on. An unblinded role needs approval afresh.
    """
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        signature = unblinded_roles.signature(access, member.role)
        if member.person_id:
            raise Conflict(f"{member.email} has joined already.")
        if member.held_back:
            raise Conflict(f"The role of {member.email} is still waiting for approval.")
        if replacing not in (None, member.invited_at):
            raise Conflict(
                f"A new link for {member.email} has just been made, and it still works. For another, open "
                "the list of members again."
            )
        details = {"role": member.role, **signature}
        if _needs_approval(access, member):
            member.held_back = True
            member.invitation = ""
            _request(access, member, member.sites, details)
            return None
        # Whoever is shown the link can use it, so the newcomer counts as theirs.
        member.given_by = access.actor.person
        link = invitations.send_link(trial, member, access.actor.person)
        _announce(access, member, "invited again", f"sent a new invitation to {in_words(trial, member)}")
        access.record("invitation renewed", subject=member.email, details=details)
        return link


def change_coverage(access: Access, member_id: int, coverage: Coverage) -> Membership:
    """Change the sites that a role covers. The trial must keep a coordinator for all sites.

    Widening an unblinded role is treated like giving one. While that waits for approval, no site changes.
    """
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        site_ids = site_ids_of(trial, coverage)
        old = site_codes_of(trial, member.sites)
        details = {"role": member.role, "old": old or "all", "new": coverage.sites or "all"}
        if member.held_back or widens(member, site_ids):
            details |= unblinded_roles.signature(access, member.role)
            if member.held_back or _needs_approval(access, member):
                _request(access, member, site_ids, details)
                return member
        lost = cover.lost_with(trial, member, keeping=site_ids)
        has_changed = site_ids != member.sites
        if has_changed and member.sites is None:
            member.reduced_at = timezone.now()
        member.sites = site_ids
        member.clear_request()
        member.save()
        _require_a_coordinator(trial)
        if has_changed:
            tell_holder_of_sites(access, member)
            _announce(access, member, "changed", f"changed the sites of a role: {in_words(trial, member)}")
            cover.announce_loss(trial, lost, f"{access.actor.label} changed the sites of {member.email}.")
        access.record("member changed", subject=member.email, details=details)
        return member


def remove_member(access: Access, member_id: int) -> None:
    """End a role or withdraw an invitation. The trial must keep a coordinator for all sites."""
    with access.acting(Permission.SET_UP) as trial:
        member = find_member(access, member_id)
        lost = cover.lost_with(trial, member)
        member.removed_at = timezone.now()
        if member.sites is None:
            member.reduced_at = member.removed_at
        member.invitation = ""
        member.clear_request()
        member.save()
        _require_a_coordinator(trial)
        if member.person and not trial.is_draft:
            if member.person != access.actor.person:
                text = f"{access.actor.label} ended your role as {member.role}."
                announcements.send_to_former(trial, [member.person], "your role has ended", text)
            if member.role in OVERSEERS | UNBLINDED:
                body = f"ended the role of {member.email} as {member.role}."
                announcements.tell(access, OVERSEERS, f"a {member.role} was removed", body)
            cover.announce_loss(trial, lost, f"{access.actor.label} removed {member.email}.")
        access.record("member removed", subject=member.email, details={"role": member.role})


def widens(member: Membership, site_ids: list[int] | None) -> bool:
    """Say whether these sites' ids, or None for all sites, include any that the role does not cover yet."""
    if member.sites is None:
        return False
    return site_ids is None or not set(site_ids) <= set(member.sites)


def in_words(trial: Trial, member: Membership) -> str:
    """Describe a role, such as "ann@example.org as pharmacist at all sites"."""
    return f"{member.email} as {member.role} at {sites_in_words(trial, member.sites)}"


def sites_in_words(trial: Trial, site_ids: list[int] | None) -> str:
    """Name the first few of the sites with these ids. None means all sites."""
    if site_ids is None:
        return "all sites"
    return cover.in_words(list(trial.sites.filter(pk__in=site_ids)))


def tell_holder_of_sites(access: Access, member: Membership) -> None:
    """Tell a member of a running trial which sites their role now covers, unless they changed it."""
    trial = access.trial
    if not trial.is_draft and member.person != access.actor.person:
        sites = sites_in_words(trial, member.sites)
        text = f"{access.actor.label} changed your role. You are now {member.role} at {sites}."
        announcements.send(trial, [member.person], "your sites have changed", text)


def site_ids_of(trial: Trial, coverage: Coverage) -> list[int] | None:
    """Turn the sites' codes, ignoring case, into ids. None means all sites."""
    if coverage.sites is None:
        return None
    known = Spellings(trial.sites.order_by("pk").values_list("code", "pk"))
    site_ids = set()
    for code in coverage.sites:
        site_id = known.find(code)
        if site_id is None:
            raise Invalid.at("sites", f"{trial} has no site {code}.")
        site_ids.add(site_id)
    return sorted(site_ids)


def site_codes_of(trial: Trial, site_ids: list[int] | None) -> list[str] | None:
    """Turn the sites' ids into codes. None means all sites."""
    if site_ids is None:
        return None
    return list(trial.sites.filter(pk__in=site_ids).values_list("code", flat=True))


def bind_roles(trial: Trial, *roles: str) -> None:
    """Make the current memberships in these roles binding, or those in all roles if none is named.

    Call this when those members can first learn something secret. From then on their roles rule out
    conflicting ones, even after they are removed.
    """
    joined = _current(trial).filter(role__in=roles or Role.values).exclude(person=None)
    joined.filter(binding=False).update(binding=True)


def conflict_in(trial: Trial, roles: set[str]) -> str | None:
    """Say why one person cannot hold all of these roles in the trial as it is now, or return None."""
    return conflict(roles, double_blind=trial.is_double_blind and not trial.unblinded_at)


def require_no_conflicts(trial: Trial, *, double_blind: bool) -> None:
    """Refuse if anyone's roles would conflict under this blinding. Binding former roles count too."""
    roles_by_email = defaultdict(set)
    for email, role in counted_for_conflicts(trial).values_list("email", "role"):
        roles_by_email[email].add(role)
    for email, roles in roles_by_email.items():
        if why := conflict(roles, double_blind=double_blind):
            raise Conflict(f"{email} is {' and '.join(sorted(roles))}, but {why}.")


def require_assessors_stay_blind(trial: Trial) -> None:
    """Refuse to unblind a trial for all while an assessor has another role, which would show them arms."""
    assessors = _current(trial).filter(role=Role.ASSESSOR).values("email")
    other_roles = _current(trial).filter(email__in=assessors).exclude(role=Role.ASSESSOR)
    if member := other_roles.order_by("email", "role").first():
        raise Conflict(
            f"{member.email} is an assessor, who must never see an arm, and also {member.role}. End one of "
            "these roles under Members first."
        )


def _require_can_be_added(trial: Trial, new: NewMember) -> None:
    """Refuse a role that is held already, that would exceed `MAX_MEMBERS`, or that conflicts with another."""
    if _current(trial).filter(email=new.email, role=new.role).exists():
        raise Conflict.at("email", f"{new.email} has this role already. You can change its sites.")
    if trial.memberships.count() >= MAX_MEMBERS:
        raise Conflict(TOO_MANY)
    roles = set(counted_for_conflicts(trial).filter(email=new.email).values_list("role", flat=True))
    if why := conflict_in(trial, roles | {new.role}):
        raise Conflict.at("role", f"{new.email} is or was {' and '.join(sorted(roles))} here, and {why}.")


def _require_a_coordinator(trial: Trial) -> None:
    if not _current(trial).filter(role=Role.COORDINATOR, sites=None, person__is_active=True).exists():
        raise Conflict("The trial needs a coordinator for all sites. Add another first.")


def _needs_approval(access: Access, member: Membership) -> bool:
    if not unblinded_roles.breaks_the_blind(access.trial, member.role):
        return False
    return approval.approvers(access.trial, access.actor.person, member.email).are_needed


def _request(
    access: Access, member: Membership, site_ids: list[int] | None, details: Mapping[str, object]
) -> None:
    """Store, announce and record a request that the role should cover these sites."""
    trial = access.trial
    member.requested_at = timezone.now()
    member.requested_by = access.actor.person
    member.requested_sites = site_ids
    if member.held_back:
        member.sites = site_ids
    member.save()
    text = (
        f"{access.actor.label} wants to make {member.email} {member.role} at "
        f"{sites_in_words(trial, site_ids)}. They would see the arms of patients there. This has no effect "
        "until a second member approves it."
    )
    link = reverse("role-requests", args=[trial.code])
    unblinded_roles.announce(trial, access.actor.person, "an unblinded role needs approval", text, link)
    access.record("role requested", subject=member.email, details=details)


def _announce(access: Access, member: Membership, done: str, deed: str) -> None:
    """Tell the overseers of a role that sees arms or oversees the trial. Other roles are too many to tell of.

    `done` ends the subject "a monitor was ...", and `deed` says what the actor did. An invitation to a
    blinded role is announced only once it is accepted.
    """
    news = f"a {member.role} was {done}"
    if member.role in UNBLINDED:
        text = f"{access.actor.label} {deed}. This role sees the arms of patients."
        unblinded_roles.announce(access.trial, access.actor.person, news, text, about=member.person)
    elif member.role in OVERSEERS and member.person:
        announcements.tell(access, OVERSEERS, news, f"{deed}.", besides=member.person)
    else:
        tell_if_actor_can_unblind(access, member, deed)


def tell_if_actor_can_unblind(access: Access, member: Membership, deed: str) -> None:
    """Tell the overseers if the actor has made themselves an investigator while there is a blind to keep."""
    is_own_role = member.person == access.actor.person and member.role == Role.INVESTIGATOR
    if is_own_role and unblinded_roles.has_a_blind_to_keep(access.trial):
        body = f"{deed}. That is their own address, and an investigator can unblind patients."
        announcements.tell(access, OVERSEERS, "a coordinator can now unblind patients", body)


def _current(trial: Trial) -> QuerySet[Membership]:
    return trial.memberships.filter(removed_at=None)


def counted_for_conflicts(trial: Trial) -> QuerySet[Membership]:
    """Return the memberships that can rule out another role: the current ones and the binding ones."""
    return trial.memberships.filter(Q(removed_at=None) | Q(binding=True))
