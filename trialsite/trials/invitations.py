"""Sending invitations to join a trial, and accepting them."""

from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from trialsite.accounts import people
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Person
from trialsite.accounts.tokens import fingerprint
from trialsite.audit import trail
from trialsite.documents import parse
from trialsite.errors import Forbidden, NotFound
from trialsite.notices import outbox
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import DUTIES, Role

VALID_DAYS = 14


def announce(by: Actor, member: Membership, link: str | None) -> None:
    """Send the invitation with its link or, if there is no link, tell the person that they have been added.

    The link is sent by mail only and never shown as a notice, because its arrival in the mailbox is what
    shows whose address this is. Someone who gave themselves the role is not told.
    """
    trial = member.trial
    about = f"{trial.title}\n\n{member.get_role_display()}: {DUTIES[Role(member.role)]}"
    if link:
        subject = f"You are invited to join {trial} as {member.role}"
        body = f"{by.label} invites you to {trial}: {about}\n\nThis link works once, for {VALID_DAYS} days."
        outbox.send([member.email], subject, body, link=link, trial_id=trial.pk)
    elif member.person and member.person != by.person:
        subject = f"You have joined {trial} as {member.role}"
        body = f"{by.label} added you to {trial}: {about}"
        outbox.send([member.person], subject, body, link=trial.get_absolute_url(), trial_id=trial.pk)


def find_invitation(secret: str) -> Membership:
    """Return the open invitation whose link has this secret, or refuse."""
    matching = _open_invitations().filter(invitation=fingerprint(secret))
    if invitation := matching.select_related("trial").first():
        return invitation
    raise NotFound(
        "This invitation has been used, has been withdrawn or has expired. Ask the coordinator for a new one."
    )


@transaction.atomic
def accept(actor: Actor, secret: str) -> Trial:
    """Accept the invitation, and any others to the same trial, and return that trial.

    The invitation must be for the actor's own address.
    """
    invited = find_invitation(secret)
    if invited.email != actor.person.email:
        raise Forbidden(f"This invitation is for {invited.email}. Sign out, then open the link again.")
    _join(actor, actor.person, invited.trial_id)
    return invited.trial


@transaction.atomic
def accept_as_new_person(secret: str, name: str, password: str) -> Person:
    """Create an account for the invited address, and accept the invitation with it."""
    invited = find_invitation(secret)
    new = parse(people.NewPerson, {"email": invited.email, "name": name})
    person = people.create(new, password, vouched_by=None)
    accept(Actor(person), secret)
    people.record_creation(Actor(person), person)
    return person


@transaction.atomic
def add_person_with_roles(by: Actor | Operator, new: people.NewPerson, password: str) -> Person:
    """Add an account, and give it every role to which its address has an open invitation.

    No link is needed, because the operator or administrator who adds the account vouches for the address.
    """
    person = people.add_person(by, new, password)
    trial_ids = _open_invitations().filter(email=person.email).values_list("trial", flat=True)
    for trial_id in sorted(set(trial_ids)):
        _join(by, person, trial_id)
    return person


def _join(by: Actor | Operator, person: Person, trial_id: int) -> None:
    """Lock the trial, and turn each of the person's open invitations to it into a role."""
    trial = Trial.objects.select_for_update(no_key=True).get(pk=trial_id)
    for member in _open_invitations().filter(trial=trial, email=person.email):
        member.person = person
        member.invitation = ""
        member.binding = not trial.is_draft
        member.save()
        trail.record(by, "member joined", chain=trial.pk, subject=person.email, details={"role": member.role})


def _open_invitations() -> QuerySet[Membership]:
    """Return the invitations that have not been accepted or withdrawn, and have not expired."""
    since = timezone.now() - timedelta(days=VALID_DAYS)
    return Membership.objects.filter(person=None, removed_at=None, invited_at__gt=since)
