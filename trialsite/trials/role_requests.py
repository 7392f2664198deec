"""Approving or declining an unblinded role that waits for a second member. `approval` says who can."""

from datetime import datetime

from django.db.models import QuerySet
from django.utils import timezone
from pydantic import AwareDatetime, Field

from trialsite.documents import Document
from trialsite.errors import Conflict, Forbidden, NotFound
from trialsite.trials import approval, members, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.models import Membership
from trialsite.trials.roles import Permission
from trialsite.web.tags import when


class RoleApproval(Document):
    """The approval of a request for an unblinded role."""

    requested_at: AwareDatetime | None = Field(
        None, description="As you read it. The approval is refused if the request has changed since."
    )


def waiting(access: Access) -> QuerySet[Membership]:
    """Return the memberships for which a request waits, oldest first."""
    access.require(Permission.APPROVE_ROLES)
    found = access.trial.memberships.filter(removed_at=None).exclude(requested_at=None)
    return found.select_related("person", "requested_by").order_by("requested_at")


def find_request(access: Access, member_id: int) -> Membership:
    """Return the membership with this id if a request waits for it, or refuse."""
    if found := waiting(access).filter(pk=member_id).first():
        return found
    raise NotFound("This request has been approved, declined or withdrawn.")


def approvers_of(access: Access, member: Membership) -> approval.Approvers:
    """Find who can approve the request that waits for this membership."""
    if member.requested_by is None or not unblinded_roles.has_a_blind_to_keep(access.trial):
        return approval.Approvers()
    return approval.approvers(access.trial, member.requested_by, member.email)


def obstacle(access: Access, approvers: approval.Approvers) -> str | None:
    """Say why the actor cannot approve a request with these approvers, or return None if they can."""
    if approvers.not_before:
        return (
            "Those who could approve this lost their role, some of its sites or their account lately. "
            f"Restore one of them, or wait until {when(approvers.not_before)}."
        )
    if approvers.people and access.actor.person not in approvers.people:
        return (
            "You cannot approve this. The approver must not be the member who asked, or linked to them by "
            f"an invitation in the last {approval.SETTLING_DAYS} days."
        )
    if not approvers.people and not access.may(Permission.SET_UP):
        return "This no longer needs approval. A coordinator can let it go ahead."
    return None


def approve(access: Access, member_id: int, given: RoleApproval) -> tuple[Membership, str | None]:
    """Give the role or the sites that were asked for. The actor must have signed.

    If nobody is left to approve, a coordinator does this instead. It returns what `members.add_member` does.
    """
    with access.acting(Permission.APPROVE_ROLES) as trial:
        signature = access.actor.signature("I approve that this person sees the arms of patients.")
        member = find_request(access, member_id)
        _require_unchanged(member, given.requested_at)
        approvers = approvers_of(access, member)
        if why := obstacle(access, approvers):
            raise Forbidden(why)
        asker = member.requested_by
        member.sites = member.requested_sites
        member.clear_request()
        link = None
        if member.held_back:
            member.held_back = False
            link = members.admit(access, member, asker)
        else:
            member.save()
            members.tell_holder_of_sites(access, member)
        how = "approved" if approvers.people else "let go ahead, with nobody to approve it,"
        text = f"{access.actor.label} {how} the request of {asker} for {members.in_words(trial, member)}."
        unblinded_roles.announce(
            trial, access.actor.person, "an unblinded role was given", text, about=member.person
        )
        action = "role approved" if approvers.people else "role given without approval"
        sites = members.site_codes_of(trial, member.sites) or "all"
        details = {"role": member.role, "sites": sites, **signature}
        access.record(action, subject=member.email, details=details)
        return member, link


def decline(access: Access, member_id: int) -> None:
    """End a request without giving anything. Whoever asked can withdraw it in this way."""
    with access.acting(Permission.APPROVE_ROLES) as trial:
        member = find_request(access, member_id)
        text = f"{access.actor.label} declined the request of {member.requested_by} for {member}."
        member.clear_request()
        if member.held_back:
            member.removed_at = timezone.now()
        member.save()
        unblinded_roles.announce(trial, access.actor.person, "an unblinded role was declined", text)
        access.record("role declined", subject=member.email, details={"role": member.role})


def _require_unchanged(member: Membership, requested_at: datetime | None) -> None:
    if requested_at not in (None, member.requested_at):
        raise Conflict("The request was changed while you were reading it. Check it again.")
