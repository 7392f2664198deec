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

# The pause before the next attempt doubles with each failure, up to `MAX_DOUBLINGS` times.
FIRST_PAUSE = timedelta(seconds=5)
MAX_DOUBLINGS = 6
GIVE_UP_AFTER = timedelta(days=7)
# A notice that a worker took is due again after this, in case that worker has died.
LEASE = timedelta(minutes=2)
ROUND_SECONDS = 20
LATE_AFTER = timedelta(minutes=5)

log = logging.getLogger(__name__)


def deliver_due() -> int:
    """Mail the notices that are due, and return how many were sent.

    No further mail is started after `ROUND_SECONDS`. A notice older than `GIVE_UP_AFTER` is not tried again.
    """
    too_old = _due().filter(created_at__lt=timezone.now() - GIVE_UP_AFTER)
    _stop_mailing(too_old, failure="given up")
    if not _due().exists():
        return 0
    server = get_connection()
    sent = 0
    deadline = monotonic() + ROUND_SECONDS
    try:
        server.open()
        while monotonic() < deadline:
            notice = _lease_next()
            if notice is None:
                break
            if _deliver(notice, server):
                sent += 1
    except OSError as error:  # The errors of smtplib and ssl are of this kind too.
        log.warning("The mail server took no mail (%s). Notices wait.", _cause(error))
        _postpone(_due(), error)
    finally:
        with suppress(OSError):
            server.close()
    return sent


def backlog() -> dict[str, Any]:
    """Describe the mail that has waited longer than `LATE_AFTER`.

    `waiting` is the number of notices, `since` is when the oldest was written, and `failure` is the cause of
    one failed attempt, if any was made.
    """
    late = Notice.objects.filter(due_at__isnull=False, created_at__lt=timezone.now() - LATE_AFTER)
    return late.aggregate(waiting=Count("pk"), since=Min("created_at"), failure=Max("failure"))


def drop_waiting(why: str) -> int:
    """Cancel all waiting mail, with `why` as its failure, and return how many notices that was.

    People still find their notices in the application. A notice that was only for mail is deleted.
    """
    waiting = Notice.objects.exclude(due_at=None)
    count = waiting.count()
    _stop_mailing(waiting, failure=why)
    return count


def _due() -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__lte=timezone.now())


@transaction.atomic
def _lease_next() -> Notice | None:
    """Take the notice that has been due longest, and keep it from other workers for the time of `LEASE`.

    The lease takes the place of a lock, so no lock is held while the mail server is slow.
    """
    notice = _due().select_for_update(skip_locked=True).order_by("due_at").first()
    if notice:
        Notice.objects.filter(pk=notice.pk).update(due_at=timezone.now() + LEASE)
    return notice


def _deliver(notice: Notice, server: BaseEmailBackend) -> bool:
    """Mail one notice, and say whether it was sent.

    A failure of this notice alone postpones it. A failure of the mail server postpones it and is raised.
    """
    row = Notice.objects.filter(pk=notice.pk)
    if notice.person_id and not row.filter(still_theirs(), person__is_active=True).exists():
        _stop_mailing(row, failure="reader has left")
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
    host = urlsplit(settings.PUBLIC_URL).hostname
    message_id = f"<{notice.pk}.{notice.created_at:%Y%m%d%H%M%S%f}@{host}>"
    # In a header, "=?" starts encoded text, which a mail program would decode.
    subject = text.subject.replace("=?", "= ?")
    return EmailMessage(
        subject,
        "\n\n".join(paragraphs) + "\n",
        to=[notice.email],
        headers={"Message-ID": message_id, "Auto-Submitted": "auto-generated"},
    )


def _postpone(notices: QuerySet[Notice], error: Exception) -> None:
    """Note a failed attempt on each notice, and set the time of the next."""
    pause = Power(2, Least("attempts", MAX_DOUBLINGS)) * FIRST_PAUSE
    notices.update(due_at=timezone.now() + pause, attempts=F("attempts") + 1, failure=_cause(error))


def _stop_mailing(notices: QuerySet[Notice], **outcome: object) -> None:
    """Delete the notices that were only for mail. On the others, store `outcome` and end the attempts."""
    notices.filter(mail_only=True).delete()
    notices.update(due_at=None, **outcome)


def _cause(error: Exception) -> str:
    """Name an error by its class and SMTP code, without the server's words, which may quote the mail."""
    code = f" {error.smtp_code}" if isinstance(error, SMTPResponseException) else ""
    return type(error).__name__ + code
