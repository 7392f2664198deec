"""Manages the two database roles.

The owner migrates. The application's role does everything else, and can read and add to an append-only table
but not change it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.apps import apps
from django.db import DatabaseError, connection, transaction
from psycopg import errors, sql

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
        with explaining_missing_rights():
            yield
    finally:
        connect(owner=False)


@contextmanager
def explaining_missing_rights() -> Iterator[None]:
    """Turn PostgreSQL's refusal for lack of a right into a sentence that says whom to give which right."""
    try:
        yield
    except DatabaseError as error:
        user = connection.settings_dict["USER"]
        # A failure to connect has no SQLSTATE.
        if "permission denied for database" in str(error):
            grant_connect = _compose(
                "GRANT CONNECT ON DATABASE {} TO {}", connection.settings_dict["NAME"], user
            )
            raise Unavailable(
                f"The user {user} may not connect to the database. Have a superuser run: {grant_connect}"
            ) from None
        if isinstance(error.__cause__, errors.InsufficientPrivilege):
            raise Unavailable(
                f"The database's user {user} lacks a right ({error.__cause__.diag.message_primary}). "
                "Put the tables' owner in DATABASE_OWNER_URL, and run `trialsite service set-up`."
            ) from None
        raise


def require_may_create() -> None:
    """Refuse unless the connection's user can create tables."""
    # There is no current schema if the user may use none of those on its search path.
    schema_name = _fetch_value("SELECT current_schema()")
    if schema_name and _fetch_value("SELECT has_schema_privilege(%s, 'CREATE')", schema_name):
        return
    user = _fetch_value("SELECT current_user")
    grant_create = _compose("GRANT USAGE, CREATE ON SCHEMA {} TO {}", schema_name or "public", user)
    raise Unavailable(
        f"The user {user} may not create tables. Put the database's owner in DATABASE_OWNER_URL. "
        f"If this is the owner, have a superuser run: {grant_create}"
    )


def require_tables_in_sight() -> None:
    """Refuse if the database has Trialsite's tables, but the connection's user cannot find them."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT current_user, nspname, has_schema_privilege(space.oid, 'USAGE')"
            " FROM pg_class JOIN pg_namespace space ON space.oid = relnamespace"
            " WHERE relname = %(table)s AND to_regclass(%(table)s) IS NULL",
            {"table": Installation._meta.db_table},
        )
        hidden = cursor.fetchone()
    if not hidden:
        return
    user, schema_name, may_use = hidden
    if may_use:
        remedy = _compose("ALTER ROLE {} SET search_path = {}", user, schema_name)
    else:
        remedy = _compose("GRANT USAGE ON SCHEMA {} TO {}", schema_name, user)
    raise Unavailable(
        f"The user {user} cannot find Trialsite's tables, which are in the schema {schema_name}. "
        f"Have a superuser run: {remedy}"
    )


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
    _let_in(role)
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


def _let_in(role: str) -> None:
    """Let the role connect and use the tables' schema, which a hardened database allows to nobody."""
    database_name = _fetch_value("SELECT current_database()")
    schema_name = _fetch_value(
        "SELECT nspname FROM pg_class JOIN pg_namespace space ON space.oid = relnamespace"
        " WHERE pg_class.oid = %s::regclass",
        schema.HISTORY_TABLE,
    )
    for privilege, kind, name in (("CONNECT", "DATABASE", database_name), ("USAGE", "SCHEMA", schema_name)):
        is_held = f"SELECT has_{kind}_privilege(%s, %s, '{privilege}')"
        if _fetch_value(is_held, role, name):
            continue
        statement = _compose(f"GRANT {privilege} ON {kind} {{}} TO {{}}", name, role)
        with connection.cursor() as cursor:
            cursor.execute(statement)
        # PostgreSQL only warns if the grantor has the right but may not pass it on.
        if not _fetch_value(is_held, role, name):
            raise Unavailable(
                "The user in DATABASE_OWNER_URL may not grant a right that the application needs. "
                f"Have a superuser run: {statement}"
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
            _require_granted(role, table, privileges)


def _require_granted(role: str, table: str, privileges: tuple[str, ...]) -> None:
    """Refuse if a GRANT had no effect. PostgreSQL only warns of that."""
    has_all = _fetch_value(
        "SELECT bool_and(has_table_privilege(%s, quote_ident(%s), privilege))"
        " FROM unnest(%s::text[]) privilege",
        role,
        table,
        list(privileges),
    )
    if not has_all:
        raise Unavailable(
            f"The user in DATABASE_OWNER_URL may not grant rights on the table {table}. "
            "Put the owner of Trialsite's tables there."
        )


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


def _compose(statement: str, *names: str) -> str:
    """Put quoted names into the braces of a statement."""
    return sql.SQL(statement).format(*map(sql.Identifier, names)).as_string()


def _execute(statement: str, *parts: sql.Composable) -> None:
    """Run a statement that cannot take parameters, with `parts` composed into its braces."""
    with connection.cursor() as cursor:
        cursor.execute(sql.SQL(statement).format(*parts).as_string())
