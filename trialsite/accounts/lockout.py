"""Counting wrong passwords and codes. No count is by network address, as a whole hospital shares one."""

import hmac
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from math import ceil

from django.db import connection, transaction
from django.utils import timezone

from trialsite import keys
from trialsite.accounts.models import Person, Tally
from trialsite.audit import trail
from trialsite.audit.models import INSTALLATION_CHAIN
from trialsite.errors import TooMany
from trialsite.notices import outbox

WINDOW_MINUTES = 15
MAX_GUESSES = 10
MAX_RECORDED = 100

_COUNT = """
INSERT INTO accounts_tally AS tally (key, count, until) VALUES (%(key)s, 1, %(until)s)
ON CONFLICT (key) DO UPDATE SET
    count = CASE WHEN tally.until > %(now)s THEN tally.count + 1 ELSE 1 END,
    until = CASE WHEN tally.until > %(now)s THEN tally.until ELSE %(until)s END
RETURNING count, until
"""


def count(key: str) -> tuple[int, datetime]:
    """Add one to the count under `key`, and return the new count and the time when it starts afresh."""
    now = timezone.now()
    until = now + timedelta(minutes=WINDOW_MINUTES)
    with connection.cursor() as cursor:
        cursor.execute(_COUNT, {"key": keyed_hash(key), "now": now, "until": until})
        return cursor.fetchone()


def guess(
    by: trail.Author,
    act: str,
    person: Person | None,
    key: str,
    is_right: Callable[[], bool],
    advice: str = "",
) -> bool:
    """Count a try at a password or code, and return whether `is_right` accepts it. Refuse too many tries.

    Tries are counted for each `act` and `key`, and a right one clears the count. `person` is warned when the
    limit is passed, and `advice` is added to the refusal.

    The try is counted before it is checked, so that guesses sent at the same time gain nothing. Call this
    outside the act's transaction, or the count of a wrong guess is rolled back with the rest.
    """
    key = f"{act} {key}"
    subject = person.email if person else "an unknown address"
    tries, until = count(key)
    if tries > MAX_GUESSES:
        if tries == MAX_GUESSES + 1:
            record_failure(by, f"{act} blocked", subject=subject)
            _warn_of_lockout(person, act)
        seconds = max(1, ceil((until - timezone.now()).total_seconds()))
        minutes = ceil(seconds / 60)
        wait = f"{minutes} minutes" if minutes > 1 else "a minute"
        raise TooMany(f"There have been too many failed attempts. Wait {wait}{advice}.", seconds=seconds)
    if not is_right():
        record_failure(by, f"{act} failed", subject=subject)
        return False
    Tally.objects.filter(key=keyed_hash(key)).delete()
    return True


def record_failure(
    by: trail.Author,
    action: str,
    *,
    subject: str,
    chain: int = INSTALLATION_CHAIN,
    details: Mapping[str, object] | None = None,
) -> None:
    """Write a failure to the trail, but at most `MAX_RECORDED` of the same one in `WINDOW_MINUTES`.

    The trail is kept for ever, so a program that is stuck in a loop must not fill it.
    """
    number, until = count(f"recorded {by.label} {by.via} {action} {subject}")
    if number == MAX_RECORDED:
        details = {**(details or {}), "repeats not recorded until": until.isoformat(timespec="seconds")}
    if number <= MAX_RECORDED:
        # The count is outside, or repeats would queue for its row while this waits for a stuck trail.
        with transaction.atomic():
            trail.record(by, action, chain=chain, subject=subject, details=details)


def keyed_hash(text: str) -> str:
    """Hash the text with a key, so that someone who has only the database cannot test guesses against it."""
    return hmac.digest(keys.derive("sign-in"), text.encode(errors="replace"), "sha256").hex()


def _warn_of_lockout(person: Person | None, act: str) -> None:
    if person:
        body = (
            f"There were {MAX_GUESSES} failed attempts at your {act}, so further attempts are refused "
            "for a few minutes. If you did not make them, change your password and tell an "
            "administrator."
        )
        outbox.send([person], "Many failed attempts on your account", body)
