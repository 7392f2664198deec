"""Gives long readers, such as a backup, a consistent view of the database."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from trialsite import waits


@contextmanager
def snapshot() -> Iterator[None]:
    """Read the database as it is at one moment, while enrolment goes on.

    This opens a read-only transaction. If the caller is already in a transaction, that one is used as it is.
    """
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            waits.allow_long_read()
        yield
