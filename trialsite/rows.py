"""Loads and stores model instances with plain SQL, where the ORM is too slow.

Building its queries would take a third of an enrolment's time.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Any, TypeVar

from django.db import connection
from django.db.models import Model

M = TypeVar("M", bound=Model)


@cache
def columns(*models: type[Model]) -> str:
    """Return the SELECT list that `fetch` expects for these models."""
    return ", ".join(
        f'{model._meta.db_table}."{field.column}"'
        for model in models
        for field in model._meta.concrete_fields
    )


def fetch(sql: str, values: Sequence[Any], *models: type[Model]) -> list[list[Any]]:
    """Run a query that selects `columns(*models)`. For each row, return an instance of each model."""
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        instances_by_row = []
        for row in cursor.fetchall():
            cells = iter(row)
            instances_by_row.append([_instance(model, cells) for model in models])
        return instances_by_row


def insert_many(model: type[M], instances: Iterable[M]) -> None:
    """Store new rows with COPY, in a fraction of the time that `bulk_create` takes.

    The instances do not get their ids. The model's fields must hold plain values, and no JSON.
    """
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    names = ", ".join(f'"{field.column}"' for field in fields)
    cells_of = attrgetter(*(field.attname for field in fields))
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f"COPY {model._meta.db_table} ({names}) FROM STDIN") as copy,
    ):
        for instance in instances:
            copy.write_row(cells_of(instance))


def _instance(model: type[Model], cells: Iterator[Any]) -> Model:
    """Build an instance from the next cells of a row, and leave the remaining cells for the next model."""
    fields = model._meta.concrete_fields
    values = [
        field.from_db_value(cell, None, connection) if hasattr(field, "from_db_value") else cell
        for field, cell in zip(fields, islice(cells, len(fields)), strict=True)
    ]
    return model.from_db(connection.alias, [field.attname for field in fields], values)
