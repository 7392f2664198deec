"""Manages the two database roles.

The owner migrates. The application's role does everything else, and can read and add to an append-only table
but not change it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.apps import apps
from django.db import connection, transaction
from psycopg import sql

from trialsite import home
from trialsite.append_only import AppendOnly
from trialsite.errors import Unavailable
from trialsite.server import schema
from trialsite.server.models import Installation

READ = ("SELECT",)
APPEND = (*READ, "INSERT")
WRITE = (*APPEND, "UPDATE", "DELETE")
EVERY_PRIVILEGE = (*WRITE, "TRUNCATE", "TRIGGER")
CAN_REWRITE_MESSAGE = (
    "The user in DATABASE_URL could rewrite the trail and the allocations. "
    "Give the application a user that owns nothing, and put the owner in DATABASE_OWNER_URL."
)


@contextmanager
def as_owner() -> Iterator[None]:
    """Connect as the database's owner within the block, and as the application afterwards."""
    connect(owner=True)
    try:
        yield
    finally:
        connect(owner=False)


def connect(*, owner: bool) -> None:
    """Close Django's connection, so that the next query connects as the owner or as the application."""
    connection.close()
    connection.settings_dict.update(home.database_settings(owner=owner))


def append_only_tables() -> list[str]:
    tables = []
    for model in apps.get_models():
        if any(isinstance(constraint, AppendOnly) for constraint in model._meta.constraints):
            tables.append(model._meta.db_table)
    return sorted(tables)


@transaction.atomic
def grant() -> None:
    """Give the application's role the privileges that it needs, and revoke the others.

    Call it as the owner, after migrating. It does nothing if the installation has only one role, and refuses
    a role that could still rewrite an append-only table.
    """
    role = home.application_role()
    if not role:
        return
    if home.embeds_database():
        _make_role(role)
    elif not _role_exists(role):
        raise Unavailable("The user in DATABASE_URL does not exist. Create it, with LOGIN and nothing else.")
    if _can_act_as_owner(role):
        raise Unavailable(CAN_REWRITE_MESSAGE)
    _correct_privileges(role)
    if can_rewrite(role):  # It may still have privileges through PUBLIC, or a role that it belongs to.
        raise Unavailable(CAN_REWRITE_MESSAGE)


def can_rewrite(role: str = "") -> bool:
    """Say whether `role` has the right to change an append-only table, so that only a trigger stops it.

    The default is the role of the current connection.
    """
    role = role or _fetch_value("SELECT current_user")
    if _can_act_as_owner(role):
        return True
    return _fetch_value(
        "SELECT bool_or(has_table_privilege(%s, name, 'DELETE, TRUNCATE, TRIGGER')"
        " OR has_any_column_privilege(%s, name, 'UPDATE')) FROM unnest(%s::text[]) name",
        role,
        role,
        append_only_tables(),
    )


def _correct_privileges(role: str) -> None:
    """Grant and revoke until the role has exactly the privileges that it should have on each table.

    Only what differs is touched, since other servers may be at work.
    """
    # Each line overrides the ones above it for the tables that it names.
    wanted = {
        **dict.fromkeys(connection.introspection.django_table_names(only_existing=True), WRITE),
        **dict.fromkeys(append_only_tables(), APPEND),
        **dict.fromkeys([schema.HISTORY_TABLE, Installation._meta.db_table], READ),
    }
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT name, array_agg(privilege) FROM unnest(%s::text[]) name, unnest(%s::text[]) privilege"
            " WHERE has_table_privilege(%s, quote_ident(name), privilege) GROUP BY name",
            [list(wanted), list(EVERY_PRIVILEGE), role],
        )
        held = dict(cursor.fetchall())
        cursor.execute(
            "SELECT seqrelid::regclass::text FROM pg_sequence JOIN pg_depend ON objid = seqrelid"
            " WHERE refobjid = ANY(%s::text[]::regclass[])"
            " AND NOT has_sequence_privilege(%s, seqrelid, 'SELECT')",
            [list(wanted), role],
        )
        unreadable_sequences = cursor.fetchall()
    grantee = sql.Identifier(role)
    for (sequence,) in unreadable_sequences:  # A backup reads them.
        _execute("GRANT SELECT ON SEQUENCE {} TO {}", sql.SQL(sequence), grantee)
    for table, privileges in wanted.items():
        if set(held.get(table, ())) != set(privileges):
            _execute("REVOKE ALL ON {} FROM {}", sql.Identifier(table), grantee)
            _execute("GRANT {} ON {} TO {}", sql.SQL(", ".join(privileges)), sql.Identifier(table), grantee)


def _role_exists(role: str) -> bool:
    return bool(_fetch_value("SELECT count(*) FROM pg_roles WHERE rolname = %s", role))


def _make_role(role: str) -> None:
    """Create the application's role in the embedded database, unless it exists."""
    if not _role_exists(role):
        password = home.current().database_parameters(owner=False)["password"]
        _execute("CREATE ROLE {} LOGIN PASSWORD {}", sql.Identifier(role), sql.Literal(password))


def _can_act_as_owner(role: str) -> bool:
    """Say whether the role can act as the owner of an append-only table or of its schema.

    A table's owner can grant itself anything, and the schema's owner can drop the table.
    """
    return _fetch_value(
        "SELECT bool_or(pg_has_role(%s, relowner, 'MEMBER') OR pg_has_role(%s, nspowner, 'MEMBER'))"
        " FROM pg_class JOIN pg_namespace space ON space.oid = relnamespace"
        " WHERE pg_class.oid = ANY(%s::text[]::regclass[])",
        role,
        role,
        append_only_tables(),
    )


def _fetch_value(query: str, *values: Any) -> Any:
    """Run a query, and return the first value of its first row."""
    with connection.cursor() as cursor:
        cursor.execute(query, values)
        return cursor.fetchone()[0]


def _execute(statement: str, *parts: sql.Composable) -> None:
    """Run a statement that cannot take parameters, with `parts` composed into its braces."""
    with connection.cursor() as cursor:
        cursor.execute(sql.SQL(statement).format(*parts).as_string())
