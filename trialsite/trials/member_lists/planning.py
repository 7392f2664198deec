"""Working out what a list would do to a trial's members, without changing anything."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from trialsite.documents import canonical
from trialsite.documents.text import Spellings
from trialsite.errors import Conflict
from trialsite.trials import approval, invitations, members, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.member_lists.lines import Line, NewMembers, Outcome
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS, Permission


@dataclass(frozen=True)
class ListPlan:
    """The lines of a list, each with its outcome or its faults."""

    trial: Trial
    lines: Sequence[Line]

    @property
    def faulty(self) -> list[Line]:
        return [line for line in self.lines if line.faults]

    @property
    def changing(self) -> list[Line]:
        return [line for line in self.lines if line.outcome != Outcome.UNCHANGED]

    @property
    def unblinding(self) -> list[Line]:
        """Return the lines that would let somebody see arms which other members must not see."""
        return [line for line in self.changing if unblinded_roles.breaks_the_blind(self.trial, line.role)]

    @property
    def mark(self) -> str:
        """Hash the outcomes, so that a page can tell whether they are still those that it showed.

        A renewal changes the mark. A reload therefore does not cancel the links that were just passed on.
        """
        outcomes = []
        for line in self.lines:
            invited_at = line.existing.invited_at.isoformat() if line.existing else None
            outcomes.append(
                [line.email, line.role, line.site_ids, line.outcome, line.needs_approval, invited_at]
            )
        return hashlib.sha256(canonical(outcomes)).hexdigest()


def plan_document(access: Access, new: NewMembers) -> ListPlan:
    """Plan a list that gives its sites by their codes."""
    known = Spellings((site.code, site) for site in access.trial.sites.all())
    lines = []
    for member in new.members:
        line = Line(member.email, member.role.value, sites=None)
        if member.sites is not None:
            found = {code: known.find(code) for code in member.sites}
            line.sites = list(dict.fromkeys(filter(None, found.values())))
            if unknown := next((code for code, site in found.items() if site is None), None):
                line.add_fault("sites", f"{access.trial} has no site {unknown}.")
        lines.append(line)
    return plan(access, lines, renew=new.renew)


def plan(access: Access, lines: Sequence[Line], *, renew: bool) -> ListPlan:
    """Give each line its outcome, or the faults that it has in this trial or beside the other lines.

    With `renew`, an invitation that is on the list again gets a new link.
    """
    access.require(Permission.SET_UP)
    trial = access.trial
    identified = [line for line in lines if line.is_identified]
    roles_by_email: dict[str, list[Membership]] = defaultdict(list)
    for member in members.counted_for_conflicts(trial).filter(email__in={line.email for line in identified}):
        roles_by_email[member.email].append(member)
    lines_by_email: dict[str, dict[str, Line]] = defaultdict(dict)
    for line in identified:
        _compare(trial, line, roles_by_email[line.email], lines_by_email[line.email], renew=renew)
    result = ListPlan(trial, lines)
    new_count = sum(line.outcome == Outcome.NEW for line in lines)
    if new_count and trial.memberships.count() + new_count > members.MAX_MEMBERS:
        raise Conflict(members.TOO_MANY)
    _find_who_needs_approval(access, result.unblinding, roles_by_email)
    return result


def _compare(
    trial: Trial, line: Line, stored: list[Membership], earlier: dict[str, Line], *, renew: bool
) -> None:
    """Compare a line with its person's stored roles and with their earlier lines, and add it to those."""
    first = earlier.setdefault(line.role, line)
    if first is not line:
        # A line whose sites are at fault may be joined with the other one once it is mended.
        if not line.rows or not ("sites" in first.faults or "sites" in line.faults):
            line.add_fault(
                "role", f"{_place(first)} gives this role at {first.sites_in_words}. Keep one of them."
            )
        return
    line.existing = next((role for role in stored if role.role == line.role and not role.removed_at), None)
    if line.existing:
        _compare_with_existing(line, line.existing, renew=renew)
        return
    stored_roles = {member.role for member in stored}
    if why := members.conflict_in(trial, stored_roles | {line.role}):
        line.add_fault(
            "role", f"{line.email} is or was {' and '.join(sorted(stored_roles))} here, and {why}."
        )
        return
    # Roles conflict in pairs, so no combination is missed.
    for other in earlier.values():
        if why := members.conflict_in(trial, {other.role, line.role}):
            line.add_fault("role", f"{_place(other)} makes {line.email} {other.role}, and {why}.")


def _compare_with_existing(line: Line, existing: Membership, *, renew: bool) -> None:
    """Leave a role that exists as it is, or renew its invitation. A list never changes a role's sites."""
    line.outcome = Outcome.UNCHANGED
    if "sites" in line.faults:
        return
    if members.widens(existing, line.site_ids):
        advice = "Change its sites under Members, or take it off the list."
        line.add_fault(
            "sites", f"{line.email} has this role already, but not at all of these sites. {advice}"
        )
        return
    has_same_sites = existing.sites == line.site_ids
    can_be_renewed = existing.person_id is None and not existing.held_back
    if renew and can_be_renewed and not has_same_sites:
        advice = "List those too, or change its sites under Members."
        line.add_fault("sites", f"The invitation of {line.email} covers further sites. {advice}")
    elif renew and can_be_renewed:
        line.outcome = Outcome.RENEWED
    elif invitations.has_expired(existing):
        line.notes.append("The invitation has expired. Ask for new links to replace it.")
    if not has_same_sites and not line.faults:
        line.notes.append("The role also covers sites that are not listed here, and keeps them.")


def _place(line: Line) -> str:
    return f"Row {line.rows[0]}" if line.rows else "The list also"


def _find_who_needs_approval(access: Access, lines: list[Line], stored: dict[str, list[Membership]]) -> None:
    """Mark the lines that a second member must approve. Members who are new on the list do not count."""
    is_needed: dict[str, bool] = {}
    for line in lines:
        # The address matters only if it is an overseer's, who cannot approve their own role.
        is_overseer = any(member.role in OVERSEERS for member in stored[line.email])
        email = line.email if is_overseer else ""
        if email not in is_needed:
            is_needed[email] = approval.approvers(access.trial, access.actor.person, email).are_needed
        line.needs_approval = is_needed[email]
