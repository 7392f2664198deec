"""Writing notices. Nothing here waits for the broker or the mail server."""

from collections.abc import Iterable

from django.conf import settings
from django.db import connection
from django.utils import timezone

from trialsite.accounts.models import Person
from trialsite.notices.models import Text

MAX_SUBJECT = 200

_INSERT = (
    "INSERT INTO notices_notice (person_id, email, trial_id, sealed, mail_only, created_at, due_at) VALUES "
)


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
) -> None:
    """Write a notice for each reader, in the caller's transaction and in one statement.

    A `Person` reads it in the application and by mail, until they leave the trial. A `private` notice, and
    one to a bare address, goes by mail alone. `link` is a path on this site, or a whole address on it.
    """
    text = Text(_one_line(subject), body, _path(link))
    now = timezone.now()
    due = now if mail_is_configured() else None
    rows = [
        (person_id, email, trial_id, text.sealed_for(email), mail_only, now, due)
        for email, person_id in _readers(to).items()
        if not (mail_only := private or person_id is None) or due
    ]
    if rows:
        with connection.cursor() as cursor:
            places = ", ".join(["(%s, %s, %s, %s, %s, %s, %s)"] * len(rows))
            cursor.execute(_INSERT + places, [value for row in rows for value in row])


def _readers(to: Iterable[Person | str]) -> dict[str, int | None]:
    """Each address once, with its account if that was given."""
    readers: dict[str, int | None] = {}
    for reader in [to] if isinstance(to, str) else to:
        if isinstance(reader, str):
            readers.setdefault(reader.strip().lower(), None)
        elif reader.is_active:
            readers[reader.email] = reader.pk
    return readers


def _one_line(subject: str) -> str:
    words = "".join(letter if letter.isprintable() else " " for letter in subject).split()
    return " ".join(words)[:MAX_SUBJECT]


def _path(link: str) -> str:
    path = link.removeprefix(settings.PUBLIC_URL)
    if path and (not path.startswith("/") or path.startswith(("//", "/\\"))):
        raise ValueError("A notice links only to this site.")
    return path
