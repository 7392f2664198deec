"""Limits how long a web or worker process waits for the database, and how long it can keep others waiting.

Commands such as `backup` and `service set-up` have no such limits, because an operator watches them.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from django.db import connection, transaction
from django.db.backends.signals import connection_created

from trialsite import turns

LOCK_SECONDS = 5
EMERGENCY_LOCK_SECONDS = 20
IDLE_SECONDS = 30
# Shorter than LOCK_SECONDS, so that whoever waits behind a frozen process outlasts it.
URGENT_IDLE_SECONDS = 3
LONG_READ_IDLE_SECONDS = 60 * 60
STATEMENT_SECONDS = 5 * 60

_IDLE = "idle_in_transaction_session_timeout"
_SESSION_SETTINGS = {
    "lock_timeout": f"{LOCK_SECONDS}s",
    _IDLE: f"{IDLE_SECONDS}s",
    "statement_timeout": f"{STATEMENT_SECONDS}s",
    # With these PostgreSQL notices within half a minute that a host has lost power, and frees its locks.
    "tcp_keepalives_idle": "15",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

_is_emergency = ContextVar("is_emergency", default=False)


def limit_connections() -> None:
    """Give the limits to every database connection that this process opens from now on."""
    if not turns.are_limited():
        connection_created.connect(_apply_limits)
        turns.limit()


def take_lock(name: Hashable, attempt: str, wait: str, values: Sequence[int]) -> Any:
    """Take a lock until the transaction ends, and return the row that its query gives.

    The query `attempt` gives no row if someone else has the lock. The query `wait` is then run in its turn,
    which `name` decides. In a web or worker process that ends in `Busy`, or in the database's own time-out.
    """
    with connection.cursor() as cursor:
        # This also succeeds if the transaction has the lock already, when it must not queue behind itself.
        cursor.execute(attempt, values)
        if row := cursor.fetchone():
            turns.note_progress(name)
            return row
        with nullcontext() if _is_emergency.get() else turns.waiting_for(name):
            cursor.execute(wait, values)
            return cursor.fetchone()


@contextmanager
def emergency() -> Iterator[None]:
    """Open a transaction that is never sent away from a queue, and that outlasts several frozen holders."""
    mark = _is_emergency.set(True)
    try:
        with transaction.atomic():
            if turns.are_limited():
                with connection.cursor() as cursor:
                    cursor.execute(f"SET LOCAL lock_timeout = '{EMERGENCY_LOCK_SECONDS}s'")
            yield
    finally:
        _is_emergency.reset(mark)


def urgent_column() -> str:
    """Give a column to add to a SELECT that takes a lock which an emergency unblinding needs too.

    PostgreSQL then ends the transaction if it idles for `URGENT_IDLE_SECONDS`. It is a column and not a
    statement of its own, so that no process can freeze between the two, and an enrolment is no slower.
    """
    return _idle_limit(URGENT_IDLE_SECONDS) if turns.are_limited() else "NULL"


def allow_long_read() -> None:
    """Let the current transaction calculate for a long time between its queries. It must lock nothing."""
    if turns.are_limited():
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {_idle_limit(LONG_READ_IDLE_SECONDS)}")


def _idle_limit(seconds: int) -> str:
    """Write the SQL expression that limits idling until the transaction ends."""
    return f"set_config('{_IDLE}', '{seconds}s', true)"


def _apply_limits(connection: Any, **_: object) -> None:
    """Set the limits on a new connection. A pooler such as PgBouncer would refuse them as start options."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) setting(name, value)",
            [list(_SESSION_SETTINGS), list(_SESSION_SETTINGS.values())],
        )
