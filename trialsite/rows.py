"""Loads model instances with plain SQL, as building ORM queries would take a third of an enrolment's time."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any

from django.db import connection
from django.db.models import Model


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


def _instance(model: type[Model], cells: Iterator[Any]) -> Model:
    """Build an instance from the next cells of a row, and leave the remaining cells for the next model."""
    fields = model._meta.concrete_fields
    values = [
        field.from_db_value(cell, None, connection) if hasattr(field, "from_db_value") else cell
        for field, cell in zip(fields, islice(cells, len(fields)), strict=True)
    ]
    return model.from_db(connection.alias, [field.attname for field in fields], values)
