"""Copies of draft trials. Making a draft and its members is about a quarter of a short test's time.

The services make each kind of draft, and the next tests that ask for the same get a copy of its rows.
The method, the secret and the activation are never copied.
"""

import time
from dataclasses import dataclass

from django.db import connection, transaction

from tests.support.database import filled_tables
from tests.support.factories import TrialFixture, UserFixture
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope

# The times in a copy are those of the original, and no test should meet a draft that seems old.
KEPT_SECONDS = 60


@dataclass(frozen=True)
class Original:
    """A draft that was made in an empty database: its users' names, and the rows of each table."""

    code: str
    names: list
    rows: dict
    last_ids: dict
    made_at: float

    def can_be_copied(self):
        """A restore can put a sequence back, which would then give out the copy's ids a second time."""
        if time.monotonic() - self.made_at > KEPT_SECONDS:
            return False
        last_ids = _last_ids()
        return all(last_ids[sequence] >= last for sequence, last in self.last_ids.items())


class Drafts:
    """Makes drafts, and keeps each kind to copy from."""

    def __init__(self):
        self.originals = {}

    def make(self, users, **options):
        """Give a draft with its members and no method. `options` are those of `TrialFixture.create`."""
        if users or filled_tables():
            return TrialFixture.create(users, None, activate=False, **options)
        kind = repr(sorted(options.items()))
        original = self.originals.get(kind)
        if original and original.can_be_copied():
            return _copy(original, users)
        draft = TrialFixture.create(users, None, activate=False, **options)
        rows = {table: _read(table) for table in filled_tables()}
        self.originals[kind] = Original(draft.code, list(users), rows, _last_ids(), time.monotonic())
        return draft


def _copy(original, users):
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        for table, rows in original.rows.items():
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                copy.write(rows)
    people = {person.email: person for person in Person.objects.all()}
    for name in original.names:
        user = UserFixture(name)
        user.actor = Actor(people[user.email], frozenset(Scope))
        users[name] = user
    return TrialFixture(users, original.code)


def _read(table):
    with connection.cursor() as cursor, cursor.copy(f"COPY {table} TO STDOUT") as copy:
        return b"".join(copy)


def _last_ids():
    with connection.cursor() as cursor:
        return dict(cursor.execute("SELECT sequencename, coalesce(last_value, 0) FROM pg_sequences"))
