"""Giving all the roles on a list in one act, under the rules that `members` has for one role."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from django.db import connection
from django.urls import reverse
from django.utils import timezone

from trialsite.audit import trail
from trialsite.errors import Conflict, Invalid
from trialsite.trials import announcements, invitations, members, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.member_lists import basis, planning
from trialsite.trials.member_lists.lines import Line, NewMembers, Outcome
from trialsite.trials.models import Membership
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import OVERSEERS, UNBLINDED, Permission, Role

_ATTEMPTS = 3
_CHANGED_BY_RENEWAL = (
    "invitation",
    "invited_at",
    "link_is_private",
    "given_by",
    "held_back",
    "requested_at",
    "requested_by",
    "requested_sites",
)


class NotAsShown(Conflict):
    """The list would no longer do what its preview showed."""


class _Overtaken(Exception):
    """Another act changed what the plan of the list rests on."""


@dataclass
class GivenRole:
    """A line of a list with its membership, and the link of its invitation if the actor may see that."""

    line: Line
    member: Membership
    link: str | None = None


def add_members(access: Access, new: NewMembers, *, shown: str | None = None) -> list[GivenRole]:
    """Give every role on the list or none, and return them in the list's order.

    A role that its person has already is left as it is, so a list can be sent twice. `shown` is the mark of
    the plan that a page showed. In the browser, a list with a role that breaks the blind must be signed.
    """
    for _ in range(_ATTEMPTS):
        with suppress(_Overtaken):
            return _attempt(access, new, shown)
    raise Conflict(
        "Others keep changing the members or the sites, so nobody was invited. Send the list again."
    )


def _attempt(access: Access, new: NewMembers, shown: str | None) -> list[GivenRole]:
    """Write the roles and their notices before taking the trial's lock, and keep them if the plan holds."""
    with preparing(access.trial):
        # The trial may have changed during the wait for other large acts.
        access.reload()
        emails = {member.email for member in new.members}
        # This is read first, so that a change during the planning shows too.
        planned_on = basis.read(access.trial, emails)
        plan = planning.plan_document(access, new)
        _require_sound(plan, shown)
        renewed = [line.existing for line in plan.lines if line.existing and line.outcome == Outcome.RENEWED]
        old_links = {member.invitation for member in renewed}
        everyone = _prepare(access, plan)
        changed = [given for given in everyone if given.line.outcome != Outcome.UNCHANGED]
        if not changed:
            return everyone
        entries = [_trail_entry(access, given) for given in changed]
        added = [given.member for given in changed if given.line.outcome == Outcome.NEW]
        Membership.objects.bulk_create(added)
        _tell_the_people(access, changed)
        _tell_the_overseers(access, changed)
        connection.check_constraints()
        with access.acting(Permission.SET_UP) as trial:
            if basis.read(trial, emails, besides=[member.pk for member in added]) != planned_on:
                raise _Overtaken
            # An invitation that was accepted meanwhile must not get a new link.
            still_open = trial.memberships.filter(pk__in=[member.pk for member in renewed])
            if set(still_open.values_list("invitation", flat=True)) != old_links:
                raise _Overtaken
            if added and trial.memberships.count() > members.MAX_MEMBERS:
                raise Conflict(members.TOO_MANY)
            # This is several times quicker than `bulk_update`.
            Membership.objects.bulk_create(
                renewed, update_conflicts=True, unique_fields=["id"], update_fields=_CHANGED_BY_RENEWAL
            )
            connection.check_constraints()
            trail.record_many(access.actor, trial.pk, entries)
        return everyone


def _require_sound(plan: planning.ListPlan, shown: str | None) -> None:
    """Refuse a list that has faults, naming all of them, or whose outcome is not the one that was shown."""
    faults = {}
    for position, line in enumerate(plan.lines):
        for place, messages in line.faults.items():
            faults[f"members.{position}.{place}"] = messages
    if faults:
        raise Invalid.of(faults)
    if shown not in (None, plan.mark):
        raise NotAsShown(
            "The members have changed since you checked this list, or it was sent already. Check it again."
        )


def _prepare(access: Access, plan: planning.ListPlan) -> list[GivenRole]:
    """Make or change the membership of each line in memory. Each link is returned, also a private one."""
    trial = access.trial
    trusted = members.people_needing_no_invitation(trial, {line.email for line in plan.changing})
    now = timezone.now()
    everyone = []
    for line in plan.lines:
        member = line.existing or Membership(
            trial=trial, email=line.email, role=line.role, sites=line.site_ids, invited_at=now
        )
        given = GivenRole(line, member)
        everyone.append(given)
        if line.outcome == Outcome.UNCHANGED:
            continue
        if line.needs_approval:
            member.held_back = True
            member.invitation = ""
            member.requested_at = now
            member.requested_by = access.actor.person
            member.requested_sites = member.sites
            continue
        member.given_by = access.actor.person
        if line.outcome == Outcome.NEW and line.email in trusted:
            invitations.set_holder(trial, member, trusted[line.email])
        else:
            given.link = invitations.make_link(trial, member)
    return everyone


def _trail_entry(access: Access, given: GivenRole) -> trail.Act:
    """Describe the role for the trail, as it would be if it were given alone."""
    line = given.line
    details: dict[str, object] = {"role": line.role, **unblinded_roles.signature(access, line.role)}
    if line.outcome == Outcome.NEW:
        details["sites"] = line.site_codes or "all"
    if line.needs_approval:
        action = "role requested"
    elif line.outcome == Outcome.RENEWED:
        action = "invitation renewed"
    else:
        action = "member added" if given.member.person else "member invited"
    return trail.Act(action, subject=line.email, details=details)


def _tell_the_people(access: Access, changed: Sequence[GivenRole]) -> None:
    """Mail the invitations, forget the links that are private, and tell those who have joined at once."""
    joined = [given.member for given in changed if given.member.person]
    for given in changed:
        if given.link:
            given.link = invitations.mail_link(access.trial, given.member, given.link, access.actor.person)
    for member in joined:
        invitations.tell_of_joining(access.actor, member)
    unblinded_roles.tell_new_overseers(access.trial, joined)


def _tell_the_overseers(access: Access, changed: Sequence[GivenRole]) -> None:
    """Announce what `members.add_member` would, but in one notice of each kind for the whole list."""
    trial = access.trial
    actor = access.actor
    unblinded = [given for given in changed if given.member.role in UNBLINDED]
    if requested := [given for given in unblinded if given.line.needs_approval]:
        text = (
            f"{actor.label} wants to give these roles, which see the arms of patients. None has any effect "
            f"until a second member approves it.\n\n{_in_words(requested)}"
        )
        link = reverse("role-requests", args=[trial.code])
        unblinded_roles.announce(trial, actor.person, "unblinded roles need approval", text, link)
    if let_in := [given for given in unblinded if not given.line.needs_approval]:
        deed = "added or invited these people, who see the arms of patients."
        text = f"{actor.label} {deed}\n\n{_in_words(let_in)}"
        people = [given.member.person for given in let_in]
        unblinded_roles.announce(trial, actor.person, "unblinded roles were given", text, among=people)
    if overseers := [
        given for given in changed if given.member.role in OVERSEERS - UNBLINDED and given.member.person
    ]:
        body = f"added these members.\n\n{_in_words(overseers)}"
        announcements.tell(access, OVERSEERS, "coordinators or monitors were added", body)
    for given in changed:
        members.tell_if_actor_can_unblind(access, given.member, f"added {given.line}")


def _in_words(roles: Sequence[GivenRole]) -> str:
    """List the roles for a notice. Those that see most come first, as a long list is cut short."""

    def reach(line: Line) -> tuple[bool, bool, int]:
        return line.sites is None, line.role == Role.STATISTICIAN, len(line.sites or ())

    lines = sorted((given.line for given in roles), key=reach, reverse=True)
    return unblinded_roles.first_lines([str(line) for line in lines])
