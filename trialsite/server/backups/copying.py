"""Copies whole tables out of PostgreSQL and into it, as COPY text. Each function needs a transaction."""

from collections.abc import Generator, Iterable
from typing import Any

from django.db import connection

from trialsite.server.backups.archive import Table

# With these, the text is the same and loses nothing, whatever the server's own settings.
_SETTINGS = {
    "TimeZone": "UTC",
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "extra_float_digits": "1",
    "bytea_output": "hex",
    "statement_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
}


def apply_settings() -> None:
    """Fix the formats of COPY text, and switch off timeouts, until the transaction ends."""
    for name, value in _SETTINGS.items():
        _execute("SELECT set_config(%s, %s, true)", name, value)


def columns(table: str) -> list[str]:
    """Name the table's columns in order, without the generated ones, which COPY cannot fill."""
    found = _execute(
        "SELECT attname FROM pg_attribute WHERE attrelid = quote_ident(%s)::regclass"
        " AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum",
        table,
    )
    return [name for (name,) in found]


def last_ids(table: str) -> dict[str, int]:
    """Return the highest id ever given out, for each column whose sequence has been used.

    A restore carries on from there, so that a deleted row's id, which the trail may name, stays unused.
    """
    found = {}
    query = "SELECT name, pg_get_serial_sequence(quote_ident(%s), name) FROM unnest(%s::text[]) name"
    for name, sequence in _execute(query, table, columns(table)):
        if not sequence:
            continue
        if rows := _execute(f"SELECT last_value FROM {sequence} WHERE is_called"):
            found[name] = rows[0][0]
    return found


def rows_of(table: str, names: list[str]) -> Generator[bytes]:
    """Yield the named columns of each of the table's rows, as COPY text."""
    with (
        connection.wrap_database_errors,
        connection.cursor() as cursor,
        cursor.copy(f"COPY {_quoted([table])} ({_quoted(names)}) TO STDOUT") as copy,
    ):
        yield from copy


def load(table: Table, blocks: Iterable[bytes]) -> None:
    """Fill a table from blocks of COPY text, and set its sequences to the saved values."""
    with (
        connection.wrap_database_errors,
        connection.cursor() as cursor,
        cursor.copy(f"COPY {_quoted([table.name])} ({_quoted(table.columns)}) FROM STDIN") as copy,
    ):
        for block in blocks:
            copy.write(block)
    for name, value in table.last_ids.items():
        _execute("SELECT setval(pg_get_serial_sequence(quote_ident(%s), %s), %s)", table.name, name, value)


def has_rows(table: str) -> bool:
    return bool(_execute(f"SELECT 1 FROM {_quoted([table])} LIMIT 1"))


def empty(tables: list[str]) -> None:
    """Delete the rows that migrations and a first start put into these tables."""
    for table in tables:
        if has_rows(table):
            _execute(f"DELETE FROM {_quoted([table])}")


def drop(tables: list[str]) -> None:
    _execute(f"DROP TABLE IF EXISTS {_quoted(tables)} CASCADE")


def analyze(tables: list[str]) -> None:
    """Update the query planner's statistics for these tables."""
    _execute(f"ANALYZE {_quoted(tables)}")


def _quoted(names: list[str]) -> str:
    return ", ".join(map(connection.ops.quote_name, names))


def _execute(query: str, *values: Any) -> list[Any]:
    """Run a statement, and return its rows, or an empty list if it is not one that gives rows."""
    with connection.cursor() as cursor:
        cursor.execute(query, values or None)
        return cursor.fetchall() if cursor.description else []
