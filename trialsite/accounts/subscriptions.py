"""Who gets the weekly digest, and when. `assessment.attention.digest` writes it."""

from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from trialsite.accounts import people
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import DigestSubscription, Person
from trialsite.audit import trail
from trialsite.errors import WrongState
from trialsite.notices import outbox

# The digest is sent on Mondays at this hour, in UTC.
HOUR = 5


def subscription_of(person: Person) -> DigestSubscription | None:
    return DigestSubscription.objects.filter(person=person).first()


@transaction.atomic
def choose(actor: Actor, *, wanted: bool) -> None:
    """Switch the actor's own digest on or off. Choosing what holds already changes nothing."""
    if wanted and not outbox.mail_is_configured():
        raise WrongState("The digest is sent by e-mail, and this installation has no mail server.")
    person = actor.person
    people.lock(person)
    if wanted == (subscription_of(person) is not None):
        return
    if wanted:
        DigestSubscription.objects.create(person=person, due_at=next_time(timezone.now()))
    else:
        DigestSubscription.objects.filter(person=person).delete()
    trail.record(actor, f"weekly digest switched {'on' if wanted else 'off'}", subject=person.email)


def due() -> QuerySet[DigestSubscription]:
    """Return the subscriptions whose digest is to be sent now. A deactivated account gets none."""
    return DigestSubscription.objects.filter(due_at__lte=timezone.now(), person__is_active=True)


def take_turn(person: Person) -> bool:
    """Move the person's digest on to the next Monday, and say whether it was due until then.

    Of several workers only one is told so. It writes the mail in the same transaction, so none is lost.
    Weeks that were missed are not made up for.
    """
    now = timezone.now()
    # With a join in this condition, a worker that waited for the row would not test `due_at` again.
    return bool(
        DigestSubscription.objects.filter(pk=person.pk, due_at__lte=now).update(due_at=next_time(now))
    )


def next_time(after: datetime) -> datetime:
    """Return the first Monday at `HOUR` that is later than this time."""
    at_the_hour = after.astimezone(UTC).replace(hour=HOUR, minute=0, second=0, microsecond=0)
    monday = at_the_hour - timedelta(days=at_the_hour.weekday())
    return monday if monday > after else monday + timedelta(weeks=1)
