"""Copies of trials. Making a trial and its members is about a quarter of a short test's time.

The services make each kind of trial, and the next tests that ask for the same get a copy of its rows.
A trial is made in three steps, each of which may be a copy: its people, its draft and its start.
"""

import time
from dataclasses import dataclass

from django.db import connection, transaction

from randomization import schemes
from tests.support.database import filled_tables
from tests.support.factories import DEFINITION, ROLES, TrialFixture, UserFixture
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope

# The times in a copy are those of the original, and no test should meet a draft that seems old.
KEPT_SECONDS = 60
# An activation is no older than a busy machine could make it. Each one draws a new secret.
START_KEPT_SECONDS = 10


@dataclass(frozen=True)
class Original:
    """What was made in an empty database: its users' names, and the rows of each table."""

    names: list
    rows: dict
    last_ids: dict
    made_at: float

    def can_be_copied(self, kept_seconds):
        """A restore can put a sequence back, which would then give out the copy's ids a second time."""
        if time.monotonic() - self.made_at > kept_seconds:
            return False
        last_ids = _last_ids()
        return all(last_ids[sequence] >= last for sequence, last in self.last_ids.items())


class Drafts:
    """Makes trials, and keeps each kind to copy from. `options` are those of `TrialFixture.create`."""

    def __init__(self):
        self.people = {}
        self.originals = {}
        self.starts = {}

    def make(self, users, **options):
        """Give a draft with its members and no method."""
        if users or filled_tables():
            return TrialFixture.create(users, None, activate=False, **options)
        return self._draft(users, options)

    def start(self, users, method, *, activate, **options):
        """Give a trial with its members and its method."""
        if users or filled_tables():
            return TrialFixture.create(users, method, activate=activate, **options)

        def make():
            self._draft(users, options).start(method, activate=activate)

        kind = repr([sorted(options.items()), method, activate])
        _copy_or_make(self.starts, kind, START_KEPT_SECONDS, users, make)
        return _trial(users, options)

    def _draft(self, users, options):
        def make():
            self._add_people(users, ["coordinator", *options.get("roles", ROLES)])
            TrialFixture.create(users, None, activate=False, **options)

        _copy_or_make(self.originals, repr(sorted(options.items())), KEPT_SECONDS, users, make)
        return _trial(users, options)

    def _add_people(self, users, names):
        _copy_or_make(self.people, tuple(names), KEPT_SECONDS, users, lambda: [users[name] for name in names])


def _trial(users, options):
    return TrialFixture(users, (DEFINITION | options)["code"])


def _copy_or_make(originals, kind, kept_seconds, users, make):
    """Fill an empty database from the original of this kind, or else call `make` and keep what it stored."""
    original = originals.get(kind)
    if original and original.can_be_copied(kept_seconds):
        _copy(original, users)
        return
    make()
    rows = {table: _read(table) for table in filled_tables()}
    originals[kind] = Original(list(users), rows, _last_ids(), time.monotonic())


def _copy(original, users):
    # An earlier test may have tampered with its copy of this scheme, and then read it.
    schemes._committed.cache_clear()
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        for table, rows in original.rows.items():
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                copy.write(rows)
    people = {person.email: person for person in Person.objects.all()}
    for name in original.names:
        user = UserFixture(name)
        user.actor = Actor(people[user.email], frozenset(Scope))
        users[name] = user


def _read(table):
    with connection.cursor() as cursor, cursor.copy(f"COPY {table} TO STDOUT") as copy:
        return b"".join(copy)


def _last_ids():
    with connection.cursor() as cursor:
        return dict(cursor.execute("SELECT sequencename, coalesce(last_value, 0) FROM pg_sequences"))
