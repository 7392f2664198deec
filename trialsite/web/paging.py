"""Splitting long tables into pages, and sorting them."""

from collections.abc import Mapping
from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest

ROWS = 50


def page_of(request: HttpRequest, rows: Any, parameter: str = "page", size: int = ROWS) -> Page:
    """Return the page of `rows` that the query parameter asks for. A wrong number still gives a page."""
    return Paginator(rows, size).get_page(request.GET.get(parameter))


def sorted_page(
    request: HttpRequest, rows: QuerySet[Any], columns: Mapping[str, Any], default: str = ""
) -> dict[str, Any]:
    """Sort a table as the query parameter `sort` asks, and return its `page` and `order` for the template.

    `columns` maps the name of each sortable column to what it is ordered by. A minus before the name reverses
    the order, and an unknown name gives the `default` order.
    """
    asked = request.GET.get("sort", "")
    order = asked if asked.removeprefix("-") in columns else default
    if order:
        rows = rows.order_by(columns[order.removeprefix("-")], "pk")
    if order.startswith("-"):
        rows = rows.reverse()
    return {"page": page_of(request, rows), "order": order}
