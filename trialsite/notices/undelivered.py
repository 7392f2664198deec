"""Giving up on a mail, and telling the people whom that concerns: its sender and the administrators."""

import logging
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Count, Max
from django.utils import timezone

from trialsite.errors import Unavailable
from trialsite.notices import outbox
from trialsite.notices.models import Notice, Text

SHOWN_DAYS = 14
MOST_SHOWN = 50

log = logging.getLogger(__name__)


@transaction.atomic
def give_up(notice: Notice, why: str) -> None:
    """End the attempts to mail a notice, and tell its sender. `why` is a sentence without its full stop.

    A notice that was only for mail loses its body and its link. The rest stays, for the administrators.
    """
    outcome: dict[str, object] = {"due_at": None, "given_up_at": timezone.now(), "failure": why}
    if notice.mail_only:
        outcome["sealed"] = Text(_subject(notice), body="", link="").sealed_for(notice.email)
    # Another worker may have come to the same notice, and the sender is to be told once.
    if Notice.objects.filter(pk=notice.pk, due_at__isnull=False).update(**outcome):
        log.warning("Notice %s was not mailed, and will not be tried again. %s.", notice.pk, why)
        advice = "Trialsite will not try again. Check the address, or reach them in another way."
        _tell_sender(notice, "was not delivered", f"{why}. {advice}")


def tell_of_delay(notice: Notice, cause: str) -> None:
    """Tell the sender of an urgent mail that it did not leave at the first attempt."""
    advice = "Trialsite will keep trying. Do not wait for it: reach them in another way, such as by phone."
    _tell_sender(notice, "is delayed", f"The mail server did not take it ({cause}). {advice}")


def recent() -> list[dict[str, Any]]:
    """List each `email` and `failure` for which mail was given up lately, with the `count` and the `last`."""
    given_up = Notice.objects.filter(given_up_at__gt=timezone.now() - timedelta(days=SHOWN_DAYS))
    rows = given_up.values("email", "failure").annotate(count=Count("pk"), last=Max("given_up_at"))
    return [dict(row) for row in rows.order_by("-last")[:MOST_SHOWN]]


def forget_old() -> None:
    """Delete what is left of the notices that were only for mail, once they are no longer listed."""
    listed_since = timezone.now() - timedelta(days=SHOWN_DAYS)
    Notice.objects.filter(mail_only=True, given_up_at__lte=listed_since).delete()


def _subject(notice: Notice) -> str:
    try:
        return Text.of(notice).subject
    except Unavailable:  # A text that does not open may be the very reason for the failure.
        return "…"


def _tell_sender(notice: Notice, news: str, explanation: str) -> None:
    if notice.sender is None:
        return
    # This notice has no sender, so its own failure cannot lead to another.
    outbox.send(
        [notice.sender],
        f"Mail to {notice.email} {news}",
        f"The mail “{_subject(notice)}” to {notice.email} {news}.\n\n{explanation}",
        trial_id=notice.trial_id,
        urgent=notice.urgent,
    )
