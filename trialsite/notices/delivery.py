"""Handing notices to the mail server. Any number of workers may do this at once.

No transaction is open while the mail server is spoken to.
"""

import hmac
import logging
from contextlib import suppress
from datetime import timedelta
from time import monotonic
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import transaction
from django.db.models import Case, Count, F, Max, Min, Q, QuerySet, When
from django.db.models.functions import Least, Power
from django.utils import timezone

from trialsite import keys
from trialsite.notices import smtp, undelivered
from trialsite.notices.inbox import still_theirs
from trialsite.notices.models import MAILING_ORDER, Notice, Text

# The pause before the next attempt doubles with each failure, up to so many times.
FIRST_PAUSE = timedelta(seconds=5)
MAX_DOUBLINGS = 6
MAX_URGENT_DOUBLINGS = 2
GIVE_UP_AFTER = timedelta(days=7)
# A notice that a worker took is due again after this, in case that worker has died or is frozen.
LEASE = timedelta(seconds=2 * smtp.MAX_MAIL_SECONDS)
ROUND_SECONDS = 5
LATE_AFTER = timedelta(minutes=5)
_MOST_GIVEN_UP_IN_A_ROUND = 200

log = logging.getLogger(__name__)


def deliver_due() -> int:
    """Mail the notices that are due, in `MAILING_ORDER`, and return how many were sent.

    No further mail is started after `ROUND_SECONDS`.
    """
    undelivered.forget_old()
    return _round(urgent_only=False)


def deliver_urgent() -> int:
    """Do as `deliver_due` does, for urgent notices alone."""
    if not _due(urgent_only=True).exists():
        return 0
    return _round(urgent_only=True)


def backlog() -> dict[str, Any]:
    """Describe the mail that has waited longer than `LATE_AFTER`, and the mail that was given up.

    `waiting` is the number of notices, `since` is when the oldest was written, and `failure` is the cause of
    one failed attempt, if any was made. `given_up` is the list of `undelivered.recent`.
    """
    late = Notice.objects.filter(due_at__isnull=False, created_at__lt=timezone.now() - LATE_AFTER)
    waiting = late.aggregate(waiting=Count("pk"), since=Min("created_at"), failure=Max("failure"))
    return waiting | {"given_up": undelivered.recent()}


def drop_waiting(why: str) -> int:
    """Cancel all waiting mail, with `why` as its failure, and return how many notices that was.

    People still find their notices in the application. A notice that was only for mail is deleted.
    """
    waiting = Notice.objects.exclude(due_at=None)
    count = waiting.count()
    _stop_mailing(waiting, failure=why)
    return count


def _due(urgent_only: bool) -> QuerySet[Notice]:
    due = Notice.objects.filter(due_at__lte=timezone.now())
    return due.filter(urgent=True) if urgent_only else due


def _round(urgent_only: bool) -> int:
    """Connect to the mail server once, if anything is due, and send until nothing is or the time is up."""
    # This comes before connecting, so that senders are told even while the mail server is down.
    for stale in _due(urgent_only).filter(_is_stale())[:_MOST_GIVEN_UP_IN_A_ROUND]:
        _give_up_stale(stale)
    if not _due(urgent_only).exists():
        return 0
    server = get_connection()
    sent = 0
    try:
        server.open()
        deadline = monotonic() + ROUND_SECONDS
        while monotonic() < deadline and (notice := _lease_next(urgent_only)):
            if _deliver(notice, server):
                sent += 1
    except OSError as error:  # The errors of smtplib and ssl are of this kind too.
        log.warning("The mail server took no mail (%s). Notices wait.", smtp.cause(error))
        # Urgent mail has a connection of its own, which may fare better than the one for other mail.
        _postpone(_due(urgent_only).filter(urgent=urgent_only), error)
    finally:
        with suppress(OSError):
            server.close()
    return sent


def _is_stale() -> Q:
    """Return the condition that a notice's link has expired, or that it has been tried for long enough."""
    now = timezone.now()
    return Q(expires_at__lte=now) | Q(created_at__lt=now - GIVE_UP_AFTER)


def _give_up_stale(notice: Notice) -> None:
    if notice.expires_at and notice.expires_at <= timezone.now():
        why = "Its link expired before it could be sent"
    else:
        why = f"It could not be sent in {GIVE_UP_AFTER.days} days"
    undelivered.give_up(notice, f"{why} ({notice.failure})" if notice.failure else why)


@transaction.atomic
def _lease_next(urgent_only: bool) -> Notice | None:
    """Take the notice whose turn it is, and keep it from other workers for the time of `LEASE`.

    The lease takes the place of a lock, so no lock is held while the mail server is slow.
    """
    notice = _due(urgent_only).select_for_update(skip_locked=True).order_by(*MAILING_ORDER).first()
    if notice:
        Notice.objects.filter(pk=notice.pk).update(due_at=timezone.now() + LEASE)
    return notice


def _deliver(notice: Notice, server: BaseEmailBackend) -> bool:
    """Mail one notice, and say whether it was sent.

    A failure that would only be repeated ends the attempts. Any other postpones the notice, and is raised
    if it is a failure of the mail server rather than of this mail.
    """
    row = Notice.objects.filter(pk=notice.pk)
    if row.filter(_is_stale()).exists():
        _give_up_stale(notice)
        return False
    if notice.person_id and not row.filter(still_theirs(), person__is_active=True).exists():
        _stop_mailing(row, failure="reader has left")
        return False
    try:
        server.send_messages([_message(notice)])
    except Exception as error:  # Whatever went wrong, the notice keeps the cause and the next gets its turn.
        if why := smtp.permanent_refusal(error):
            undelivered.give_up(notice, why)
            return False
        _postpone(row, error)
        if smtp.is_failure_of_server(error):
            raise
        log.warning("Notice %s was not mailed (%s). It waits.", notice.pk, smtp.cause(error))
        return False
    _stop_mailing(row, failure="", sent_at=timezone.now())
    return True


def _message(notice: Notice) -> EmailMessage:
    text = Text.of(notice)
    paragraphs = []
    if body := text.body.rstrip():
        paragraphs.append(body)
    if text.link:
        paragraphs.append(settings.PUBLIC_URL + text.link)
    # The ID is the same on every attempt, so that a mail program can drop a repeat.
    # It is a keyed hash, because the row's id would tell how many notices other people have had.
    own_part = hmac.digest(keys.derive("mail"), f"{notice.pk} {notice.created_at}".encode(), "sha256")
    message_id = f"<{own_part[:16].hex()}@{smtp.own_name()}>"
    # In a header, "=?" starts encoded text, which a mail program would decode.
    subject = text.subject.replace("=?", "= ?")
    return EmailMessage(
        subject,
        "\n\n".join(paragraphs) + "\n",
        to=[notice.email],
        headers={"Message-ID": message_id, "Auto-Submitted": "auto-generated"},
    )


@transaction.atomic
def _postpone(notices: QuerySet[Notice], error: Exception) -> None:
    """Note a failed attempt on each notice that still waits, and set the time of the next."""
    cause = smtp.cause(error)
    # A row that is locked is in another worker's hands.
    free = notices.exclude(due_at=None).select_for_update(skip_locked=True)
    first_failures = list(free.filter(urgent=True, attempts=0))
    most_doublings = Case(When(urgent=True, then=MAX_URGENT_DOUBLINGS), default=MAX_DOUBLINGS)
    pause = Power(2, Least("attempts", most_doublings)) * FIRST_PAUSE
    Notice.objects.filter(pk__in=free.values("pk")).update(
        due_at=timezone.now() + pause, attempts=F("attempts") + 1, failure=cause
    )
    for notice in first_failures:
        undelivered.tell_of_delay(notice, cause)


def _stop_mailing(notices: QuerySet[Notice], **outcome: object) -> None:
    """Delete the notices that were only for mail. On the others, store `outcome` and end the attempts."""
    notices.filter(mail_only=True).delete()
    notices.update(due_at=None, **outcome)
