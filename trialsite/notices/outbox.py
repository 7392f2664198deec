"""Writing notices. Nothing here waits for the broker or the mail server."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import chain

from django.conf import settings
from django.db import connection
from django.utils import timezone

from trialsite.accounts.models import Person
from trialsite.notices.models import Text

MAX_SUBJECT = 200
_SHORT_LIVED = timedelta(days=1)

_INSERT = """
INSERT INTO notices_notice
    (person_id, email, sealed, mail_only, trial_id, created_at, due_at,
    urgent, can_wait, expires_at, sender_id)
VALUES
"""
_ROW_PLACEHOLDERS = "(%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)"


def mail_is_configured() -> bool:
    return bool(settings.EMAIL_HOST)


def send(
    to: Iterable[Person | str],
    subject: str,
    body: str,
    *,
    link: str = "",
    trial_id: int | None = None,
    private: bool = False,
    urgent: bool = False,
    can_wait: bool = False,
    expires_at: datetime | None = None,
    sender: Person | None = None,
) -> None:
    """Write a notice for each reader, in the caller's transaction and in one statement.

    A `Person` reads it in the application and by mail, until they leave the trial. A `private` notice, and
    one to a bare address, goes by mail alone. `link` is a path on this site, or a whole address on it.

    `urgent` is for an emergency: its mail goes before all other. Mail that `can_wait` goes after all other,
    and so does a link that works for more than a day. No mail is sent after `expires_at`, which is when the
    link stops working. The `sender` is told if the mail fails.

    This takes no lock on any other row, and does not use the broker.
    """
    text = Text(_one_line(subject), body, _path(link))
    now = timezone.now()
    due_at = now if mail_is_configured() else None
    has_lasting_link = expires_at is not None and expires_at - now > _SHORT_LIVED
    goes_last = can_wait or has_lasting_link
    same_for_all = (trial_id, now, due_at, urgent, goes_last, expires_at, sender.pk if sender else None)
    rows = []
    for email, person_id in _readers(to).items():
        mail_only = private or person_id is None
        if mail_only and due_at is None:
            # Without a mail server, nobody could ever read this notice.
            continue
        rows.append((person_id, email, text.sealed_for(email), mail_only, *same_for_all))
    if rows:
        placeholders = ", ".join([_ROW_PLACEHOLDERS] * len(rows))
        values = list(chain.from_iterable(rows))
        with connection.cursor() as cursor:
            cursor.execute(_INSERT + placeholders, values)


def _readers(to: Iterable[Person | str]) -> dict[str, int | None]:
    """Map each address to its person's id, or to None for a bare address. Inactive people are left out."""
    if isinstance(to, str):
        to = [to]
    readers: dict[str, int | None] = {}
    for reader in to:
        if isinstance(reader, str):
            readers.setdefault(reader.strip().lower(), None)
        elif reader.is_active:
            readers[reader.email] = reader.pk
    return readers


def _one_line(subject: str) -> str:
    """Make the text fit for a mail's subject: printable, on one line, and not too long."""
    printable = "".join(letter if letter.isprintable() else " " for letter in subject)
    return " ".join(printable.split())[:MAX_SUBJECT]


def _path(link: str) -> str:
    """Return a link as a path on this site. An empty link stays empty."""
    path = link.removeprefix(settings.PUBLIC_URL)
    # A browser reads both // and /\ as the start of another host's name.
    is_on_this_site = path.startswith("/") and not path.startswith(("//", "/\\"))
    if path and not is_on_this_site:
        raise ValueError("A notice links only to this site.")
    return path
