"""Who must approve an unblinded role, in a trial that asks for a second member's approval.

A coordinator can invite a second address of their own as easily as a colleague. So for `SETTLING_DAYS` a
member who joined a running trial counts as the same person as whoever gave them the role. For as long, it
does not help to remove the approvers, or to switch the approval off. All of these steps are announced, which
leaves the others time to object.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.utils import timezone

from trialsite.accounts.models import Person
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS

SETTLING_DAYS = 7
SETTLING_TIME = timedelta(days=SETTLING_DAYS)


@dataclass(frozen=True)
class Approvers:
    """The people who can approve one request.

    If there are none, the request can go ahead without approval, but not before `not_before` if that is set.
    """

    people: list[Person] = field(default_factory=list)
    not_before: datetime | None = None

    @property
    def are_needed(self) -> bool:
        return bool(self.people or self.not_before)


def is_required(trial: Trial) -> bool:
    """Say whether the trial asks for approval, or did so until less than `SETTLING_DAYS` ago."""
    is_ending = trial.approval_ends_at is not None and trial.approval_ends_at > timezone.now()
    return trial.approve_unblinded_roles or is_ending


def approvers(trial: Trial, asker: Person, email: str) -> Approvers:
    """Find who can approve the role that `asker` wants to give to the person with this address."""
    if not is_required(trial):
        return Approvers()
    overseers = _overseers(trial)
    sponsors = _sponsors(trial, overseers)
    askers_root = _root(asker.pk, sponsors)
    others = [
        (member, member.person)
        for member in overseers
        if member.person and member.person != asker and member.email != email
    ]
    independent = [(member, person) for member, person in others if _root(person.pk, sponsors) != askers_root]
    # A newcomer's approval proves little, but more than nobody's.
    for candidates in (independent, others):
        if people := _able_to_approve(candidates):
            return Approvers(people)
        ends = [member.reduced_at + SETTLING_TIME for member, _ in candidates if member.reduced_at]
        if ends and max(ends) > timezone.now():
            return Approvers(not_before=max(ends))
    return Approvers()


def recently_removed(trial: Trial) -> list[Person]:
    """Return the coordinators, monitors and statisticians who left in the last `SETTLING_DAYS`."""
    since = timezone.now() - SETTLING_TIME
    ended = trial.memberships.filter(role__in=OVERSEERS, binding=True, removed_at__gt=since)
    still_here = trial.memberships.filter(role__in=OVERSEERS, removed_at=None).exclude(person=None)
    gone = ended.exclude(person__in=still_here.values("person")).select_related("person")
    return [member.person for member in gone if member.person]


def _overseers(trial: Trial) -> list[Membership]:
    """Return the roles of coordinator, monitor and statistician that are or were held while the trial ran."""
    held = trial.memberships.filter(role__in=OVERSEERS, binding=True)
    return list(held.select_related("person").order_by("pk"))


def _able_to_approve(roles: list[tuple[Membership, Person]]) -> list[Person]:
    """Keep the people who can sign in, and whose role has not ended and covers all sites, each once."""
    able = (
        person
        for member, person in roles
        if person.is_active and not member.removed_at and member.sites is None
    )
    return list(dict.fromkeys(able))


def _sponsors(trial: Trial, overseers: list[Membership]) -> dict[int, int]:
    """Map the id of each newcomer to that of the person who gave them their role.

    Someone is no newcomer if they held one of these roles at activation, or have held one for long enough.
    """
    roles_by_person: dict[int, list[Membership]] = defaultdict(list)
    for member in overseers:
        if member.person_id:
            roles_by_person[member.person_id].append(member)
    sponsors = {}
    for person_id, roles in roles_by_person.items():
        sponsor_id = roles[0].given_by_id
        if sponsor_id and not any(is_settled(trial, member) for member in roles):
            sponsors[person_id] = sponsor_id
    return sponsors


def is_settled(trial: Trial, member: Membership) -> bool:
    """Say whether the role was held at activation, or has been held for `SETTLING_DAYS`."""
    if member.joined_at is None or trial.activated_at is None or member.joined_at <= trial.activated_at:
        return True
    held_until = member.removed_at or timezone.now()
    return held_until - member.joined_at >= SETTLING_TIME


def _root(person_id: int, sponsors: dict[int, int]) -> int:
    """Follow a newcomer's sponsors back to the first who is no newcomer, and return that person's id."""
    seen = set()
    while person_id in sponsors and person_id not in seen:
        seen.add(person_id)
        person_id = sponsors[person_id]
    return person_id
