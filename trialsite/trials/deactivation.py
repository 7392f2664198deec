"""What it does to a person's trials when their account is deactivated."""

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from trialsite.accounts import people
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.trials import announcements, cover, holders
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS, Role


def warnings(actor: Actor, person: Person) -> list[str]:
    """Say what each trial would be left without if this account were deactivated, to an administrator."""
    people.require_admin(actor)
    found = []
    for member in _roles_of(person):
        trial = member.trial
        if sites := cover.lost_with(trial, member):
            found.append(
                f"In {trial}, nobody else can unblind a patient in an emergency at {cover.in_words(sites)}."
            )
        if member.role == Role.COORDINATOR and member.sites is None:
            coordinators = holders.for_all_sites(trial, Role.COORDINATOR)
            if not any(other != person and other.is_active for other in coordinators):
                found.append(f"{trial} has no other coordinator for all sites, so nobody could change it.")
    return found


@transaction.atomic
def change_rights(actor: Actor, person: Person, rights: people.Rights) -> None:
    """Set an account's rights as `people.change_rights` does. A deactivation is announced in its trials."""
    people.require_admin(actor)
    if people.lock(person).is_active and not rights.is_active:
        cause = f"{actor.label} deactivated the account of {person.email}."
        for member in _roles_of(person).exclude(trial__status=Trial.Status.DRAFT):
            trial = member.trial
            if sites := cover.lost_with(trial, member):
                cover.announce_loss(trial, sites, cause)
            elif member.role in OVERSEERS:
                readers = set(holders.for_all_sites(trial, *OVERSEERS)) - {actor.person, person}
                announcements.send(trial, readers, f"a {member.role} can no longer sign in", cause)
        # As after a removal, an unblinded role that this person could have approved must wait for a while.
        _roles_of(person).filter(sites=None).update(reduced_at=timezone.now())
    people.change_rights(actor, person, rights)


def _roles_of(person: Person) -> QuerySet[Membership]:
    roles = Membership.objects.filter(person=person, removed_at=None)
    return roles.select_related("trial", "person").order_by("trial__code", "role")
