"""The tests' connections log in as the application's role. These are the ways to act as the owner instead."""

from contextlib import contextmanager
from functools import cache

from django.apps import apps
from django.db import connection, transaction

from trialsite.home import APPLICATION_USER, DATABASE_USER

# The owner's USER and PASSWORD, once the database has started.
OWNER_LOGIN = {}
# Migrating fills the tables of these apps.
_DJANGO_APPS = ("auth", "contenttypes")
_MAKE_LENDER = f"""
CREATE SCHEMA testing;
GRANT USAGE ON SCHEMA testing TO {APPLICATION_USER};
CREATE FUNCTION testing.lend_owner() RETURNS void SECURITY DEFINER LANGUAGE sql
AS 'GRANT {DATABASE_USER} TO {APPLICATION_USER}'
"""


def execute(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)


def harden():
    """Take away what every role may do by default, as a careful operator does. The caller is the owner."""
    execute(f"REVOKE ALL ON DATABASE {connection.settings_dict['NAME']} FROM PUBLIC")
    execute("REVOKE ALL ON SCHEMA public FROM PUBLIC")


def allow_acting_as_owner():
    """Make the function that `as_owner` calls. The caller is logged in as the owner."""
    execute(_MAKE_LENDER)


@contextmanager
def as_owner():
    """Act as the owner, a superuser, on the test's own connection and so inside its transaction.

    It is for tampering, migrating and restoring: `with as_owner():`, or `@as_owner()` on a helper.
    """
    with connection.cursor() as cursor:
        (role,) = cursor.execute("SELECT current_user").fetchone()
    if role == DATABASE_USER:
        yield
        return
    # PostgreSQL checks membership only at SET ROLE, so it is given up before anything else can see it.
    with transaction.atomic():
        execute("SELECT testing.lend_owner()")
        execute(f"SET ROLE {DATABASE_USER}")
        execute(f"REVOKE {DATABASE_USER} FROM {APPLICATION_USER}")
    try:
        yield
    finally:
        # A failed transaction takes no statement, and rolling it back puts the role back too.
        if not _has_failed():
            execute("RESET ROLE")


def owner_connection():
    """Make a second connection, logged in as the owner. It sees only what is committed."""
    other = connection.copy()
    other.settings_dict.update(OWNER_LOGIN)
    return other


def tamper(*statements):
    """Run statements past every trigger and foreign key. Each must change something."""
    connection.check_constraints()
    with as_owner(), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        for statement in statements:
            cursor.execute(statement)
            assert cursor.rowcount != 0, statement
        cursor.execute("SET LOCAL session_replication_role = origin")


def clear():
    """Delete what a test has committed.

    Django's own way is TRUNCATE, which append-only tables refuse. It also makes every table's files, and
    every permission and content type, again.
    """
    with as_owner(), transaction.atomic():
        # Wait for any transaction of the test's threads and processes, so that its rows go too.
        execute(f"LOCK TABLE {', '.join(_tables())}")
        tamper(*(f"DELETE FROM {table}" for table in filled_tables()))


def filled_tables():
    """Name the tables that hold rows, apart from those that migrating fills."""
    query = " UNION ALL ".join(f"(SELECT '{table}' FROM {table} LIMIT 1)" for table in _tables())
    with connection.cursor() as cursor:
        return [table for (table,) in cursor.execute(query)]


@cache
def _tables():
    models = apps.get_models(include_auto_created=True)
    return sorted({model._meta.db_table for model in models if model._meta.app_label not in _DJANGO_APPS})


def _has_failed():
    if connection.connection is None or connection.needs_rollback:
        return True
    return connection.connection.info.transaction_status.name in ("INERROR", "UNKNOWN")
