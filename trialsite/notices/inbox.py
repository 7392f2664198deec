"""A person's notices, as they read them in the application."""

from collections.abc import Iterable

from django.db import connection
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Scope
from trialsite.notices.models import Notice
from trialsite.trials.models import Membership, Trial

MOST_COUNTED = 99


def still_theirs() -> Q:
    """Return the condition that a notice's reader has not left its trial since the notice was written.

    Whoever leaves a trial loses the notices that they had from it, as they lose its pages.
    """
    roles = Membership.objects.filter(person=OuterRef("person"), trial=OuterRef("trial_id"))
    lost_a_role_since = Exists(roles.filter(removed_at__gt=OuterRef("created_at")))
    has_a_role_now = Exists(roles.filter(removed_at=None))
    return ~Q(lost_a_role_since) | Q(has_a_role_now)


def notices_of(actor: Actor) -> QuerySet[Notice]:
    """Return the actor's notices, newest first.

    Those of a trial that requires a second factor are left out unless the actor has used one.
    """
    actor.require(Scope.READ)
    theirs = Notice.objects.filter(still_theirs(), person=actor.person, mail_only=False).order_by("-id")
    if actor.second_factor:
        return theirs
    needs_second_factor = Exists(Trial.objects.filter(pk=OuterRef("trial_id"), second_factor=True))
    return theirs.exclude(needs_second_factor)


def unread(actor: Actor) -> int:
    """Count the actor's unread notices. Every page asks, so the count stops at one past `MOST_COUNTED`."""
    with connection.cursor() as cursor:
        # Plain SQL first asks whether anything is unread at all, because building the full query takes a
        # quarter of a small page's time.
        cursor.execute(
            "SELECT FROM notices_notice WHERE person_id = %s AND read_at IS NULL LIMIT 1", [actor.person.pk]
        )
        if not cursor.rowcount:
            return 0
    unread_ids = notices_of(actor).filter(read_at=None).values_list("pk")
    return len(unread_ids[: MOST_COUNTED + 1])


def mark_read(actor: Actor, notices: Iterable[Notice] | None = None) -> None:
    """Mark these notices of the actor as read, or all of them if `notices` is None."""
    waiting = notices_of(actor).filter(read_at=None)
    if notices is not None:
        waiting = waiting.filter(pk__in=[notice.pk for notice in notices])
    waiting.update(read_at=timezone.now())
