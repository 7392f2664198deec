"""Handing notices to the mail server. Any number of workers may do this at once."""

import logging
from contextlib import suppress
from datetime import timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused, SMTPResponseException
from time import monotonic
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import transaction
from django.db.models import Count, F, Max, Min, QuerySet
from django.db.models.functions import Least, Power
from django.utils import timezone

from trialsite.errors import Unavailable
from trialsite.notices.inbox import still_theirs
from trialsite.notices.models import Notice, Text

FIRST_PAUSE = timedelta(seconds=5)
MOST_DOUBLINGS = 6
GIVE_UP_AFTER = timedelta(days=7)
# A notice that a worker took is due again after this, in case that worker has died.
LEASE = timedelta(minutes=2)
ROUND_SECONDS = 20
LATE_AFTER = timedelta(minutes=5)

log = logging.getLogger(__name__)


def deliver_due() -> int:
    """Send what is due, for a short while at most, and say how many went."""
    _close(_due().filter(created_at__lt=timezone.now() - GIVE_UP_AFTER), failure="given up")
    if not _due().exists():
        return 0
    server = get_connection()
    sent = 0
    stop = monotonic() + ROUND_SECONDS
    try:
        server.open()
        while monotonic() < stop and (notice := _take()):
            sent += _deliver(notice, server)
    except OSError as error:  # The errors of smtplib and ssl are of this kind too.
        log.warning("The mail server took no mail (%s). Notices wait.", _cause(error))
        _postpone(_due(), error)
    finally:
        with suppress(OSError):
            server.close()
    return sent


def backlog() -> dict[str, Any]:
    """How many late mails are `waiting`, `since` when, and one `failure` if any was tried."""
    late = Notice.objects.filter(due_at__isnull=False, created_at__lt=timezone.now() - LATE_AFTER)
    return late.aggregate(waiting=Count("pk"), since=Min("created_at"), failure=Max("failure"))


def drop_waiting(why: str) -> int:
    """Mail nothing that is waiting now. People still find their notices in the application."""
    waiting = Notice.objects.exclude(due_at=None)
    count = waiting.count()
    _close(waiting, failure=why)
    return count


def _due() -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__lte=timezone.now())


@transaction.atomic
def _take() -> Notice | None:
    """No lock is held while the mail server is slow."""
    notice = _due().select_for_update(skip_locked=True).order_by("due_at").first()
    if notice:
        Notice.objects.filter(pk=notice.pk).update(due_at=timezone.now() + LEASE)
    return notice


def _deliver(notice: Notice, server: BaseEmailBackend) -> bool:
    row = Notice.objects.filter(pk=notice.pk)
    if notice.person_id and not row.filter(still_theirs(), person__is_active=True).exists():
        _close(row, failure="reader has left")
        return False
    try:
        server.send_messages([_message(notice)])
    except (SMTPRecipientsRefused, SMTPDataError, ValueError, Unavailable) as error:
        log.warning("Notice %s was not mailed (%s).", notice.pk, _cause(error))
        _postpone(row, error)
        return False
    except OSError as error:
        _postpone(row, error)
        raise
    _close(row, failure="", sent_at=timezone.now())
    return True


def _message(notice: Notice) -> EmailMessage:
    text = Text.of(notice)
    body = "\n\n".join(filter(None, [text.body.rstrip(), text.link and settings.PUBLIC_URL + text.link]))
    # The same on every attempt, so that a mail program can drop a repeat.
    identity = f"<{notice.pk}.{notice.created_at:%Y%m%d%H%M%S%f}@{urlsplit(settings.PUBLIC_URL).hostname}>"
    return EmailMessage(
        text.subject.replace("=?", "= ?"),  # Mail programs would decode what follows.
        body + "\n",
        to=[notice.email],
        headers={"Message-ID": identity, "Auto-Submitted": "auto-generated"},
    )


def _postpone(notices: QuerySet[Notice], error: Exception) -> None:
    pause = Power(2, Least("attempts", MOST_DOUBLINGS)) * FIRST_PAUSE
    notices.update(due_at=timezone.now() + pause, attempts=F("attempts") + 1, failure=_cause(error))


def _close(notices: QuerySet[Notice], **outcome: object) -> None:
    notices.filter(mail_only=True).delete()
    notices.update(due_at=None, **outcome)


def _cause(error: Exception) -> str:
    """Without the server's words, which may quote the mail."""
    code = f" {error.smtp_code}" if isinstance(error, SMTPResponseException) else ""
    return type(error).__name__ + code
