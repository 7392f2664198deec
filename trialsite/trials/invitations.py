"""Sending invitations to join a trial, and accepting them."""

import secrets
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone

from trialsite.accounts import people
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Person
from trialsite.accounts.tokens import fingerprint
from trialsite.accounts.visitors import Visitor
from trialsite.audit import trail
from trialsite.documents import parse
from trialsite.errors import Conflict, Forbidden, NotFound
from trialsite.notices import outbox
from trialsite.trials import announcements, holders, unblinded_roles
from trialsite.trials.locking import lock_trial
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import DUTIES, OVERSEERS, UNBLINDED, Role

VALID_DAYS = 14


def send_link(trial: Trial, member: Membership, by: Person | None) -> str | None:
    """Store a new invitation on the membership, and mail its link. Return the link if `by` may see it.

    The link is never shown as a notice, because its arrival in the mailbox is what shows whose address this
    is. Where there is mail, nobody else gets the link to a role that breaks the blind.
    """
    link = make_link(trial, member)
    member.save()
    return mail_link(trial, member, link, by)


def make_link(trial: Trial, member: Membership) -> str:
    """Put a new invitation on the membership, and return its link. The caller saves the membership."""
    secret = secrets.token_urlsafe(32)
    member.invitation = fingerprint(secret)
    member.invited_at = timezone.now()
    member.link_is_private = _needs_private_link(trial, member)
    return settings.PUBLIC_URL + reverse("invitation", args=[secret])


def mail_link(trial: Trial, member: Membership, link: str, by: Person | None) -> str | None:
    """Mail the link that `make_link` gave, and return it if `by` may see it."""
    invites = f"{Actor(by).label} invites you" if by else "You are invited"
    outbox.send(
        [member.email],
        f"You are invited to join {trial} as {member.role}",
        f"{invites} to {trial}: {_about(member)}\n\nThis link works once, for {VALID_DAYS} days.",
        link=link,
        trial_id=trial.pk,
        expires_at=member.invited_at + timedelta(days=VALID_DAYS),
        sender=by,
    )
    return None if member.link_is_private else link


def give_role(trial: Trial, member: Membership, person: Person) -> None:
    """Store that the person now holds this role. The caller holds the trial's lock."""
    set_holder(trial, member, person)
    member.save()
    unblinded_roles.tell_new_overseers(trial, [member])


def set_holder(trial: Trial, member: Membership, person: Person) -> None:
    """Turn the membership into a role that this person holds. The caller saves it."""
    member.person = person
    member.invitation = ""
    member.joined_at = timezone.now()
    member.binding = not trial.is_draft


def tell_of_joining(by: Actor, member: Membership) -> None:
    """Tell someone who needed no invitation that they have been added, unless they added themselves."""
    trial = member.trial
    if member.person and member.person != by.person:
        subject = f"You have joined {trial} as {member.role}"
        body = f"{by.label} added you to {trial}: {_about(member)}"
        link = trial.get_absolute_url()
        outbox.send([member.person], subject, body, link=link, trial_id=trial.pk, can_wait=True)


def find_invitation(secret: str) -> Membership:
    """Return the open invitation whose link has this secret, or refuse."""
    matching = _open_invitations().filter(invitation=fingerprint(secret))
    if invitation := matching.select_related("trial").first():
        return invitation
    raise NotFound(
        "This invitation has been used, has been withdrawn or has expired. Ask the coordinator for a new one."
    )


def has_expired(member: Membership) -> bool:
    """Say whether this is an invitation whose link is too old to be used."""
    is_invitation = member.person_id is None and not member.held_back
    return is_invitation and member.invited_at <= timezone.now() - timedelta(days=VALID_DAYS)


def needs_new_link(member: Membership) -> bool:
    """Say whether this invitation's link was shown to a coordinator, though it now has to be private.

    That is so if it was made in the draft, or before there was a mail server.
    """
    return _needs_private_link(member.trial, member) and not member.link_is_private


@transaction.atomic
def replace_link(by: Visitor, secret: str) -> None:
    """Mail a private link in place of one that `needs_new_link`. Whoever holds the old one may ask."""
    invited = _lock_invitation(secret)
    if needs_new_link(invited):
        send_link(invited.trial, invited, invited.given_by)
        details = {"role": invited.role}
        trail.record(by, "invitation renewed", chain=invited.trial_id, subject=invited.email, details=details)


@transaction.atomic
def accept(actor: Actor, secret: str) -> Trial:
    """Accept the invitation, and any others to the same trial, and return that trial.

    The invitation must be for the actor's own address.
    """
    invited = _lock_invitation(secret)
    if invited.email != actor.person.email:
        raise Forbidden(f"This invitation is for {invited.email}. Sign out, then open the link again.")
    if needs_new_link(invited):
        raise Conflict("This link cannot be used any more. Open it again to have a new one mailed.")
    offered = _open_invitations().filter(trial=invited.trial, email=invited.email).select_related("trial")
    # A link that a coordinator has seen must not let anyone in to a role whose own link is private.
    proven = [
        member
        for member in offered
        if invited.link_is_private or not _needs_private_link(member.trial, member)
    ]
    _join(actor, actor.person, proven)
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
    person = people.create(new, password, vouched_by=by)
    offered = _open_invitations().filter(email=person.email)
    trial_ids = sorted(set(offered.values_list("trial", flat=True)))
    for trial_id in trial_ids:
        lock_trial(trial_id)
    _join(by, person, list(offered.filter(trial__in=trial_ids).select_related("trial").order_by("trial")))
    people.record_creation(by, person)
    return person


def _lock_invitation(secret: str) -> Membership:
    """Lock the invitation's trial, and read the invitation again, as it may have been withdrawn meanwhile."""
    lock_trial(find_invitation(secret).trial_id)
    return find_invitation(secret)


def _join(by: Actor | Operator, person: Person, invitations: list[Membership]) -> None:
    """Turn these invitations into roles, announce them and record them. The caller holds their locks."""
    for member in invitations:
        give_role(member.trial, member, person)
        _announce_joining(by, person, member)
    for member in invitations:
        details = {"role": member.role}
        trail.record(by, "member joined", chain=member.trial_id, subject=person.email, details=details)


def _announce_joining(by: Actor | Operator, person: Person, member: Membership) -> None:
    """Tell the overseers of a running trial that someone has joined who sees arms or is an overseer too."""
    trial = member.trial
    label = Actor(person).label
    news = f"a {member.role} has joined"
    text = f"{label} has joined as {member.role}."
    if member.given_by:
        text += f" {Actor(member.given_by).label} gave them this role."
    if by.label != label:
        text += f" The account was added by {by.label}, and no link was used."
    if member.role in UNBLINDED:
        text += " They see the arms of patients."
        unblinded_roles.announce(trial, None, news, text, about=person)
    elif member.role in OVERSEERS and not trial.is_draft:
        readers = {other.person for other in holders.memberships(trial, *OVERSEERS)}
        announcements.send(trial, readers - {person}, news, text)


def _needs_private_link(trial: Trial, member: Membership) -> bool:
    return unblinded_roles.breaks_the_blind(trial, member.role) and outbox.mail_is_configured()


def _about(member: Membership) -> str:
    return f"{member.trial.title}\n\n{member.get_role_display()}: {DUTIES[Role(member.role)]}"


def _open_invitations() -> QuerySet[Membership]:
    """Return the invitations that have not been accepted, withdrawn or held back, and have not expired."""
    since = timezone.now() - timedelta(days=VALID_DAYS)
    return Membership.objects.filter(person=None, removed_at=None, held_back=False, invited_at__gt=since)
