"""Reading bodies, and writing records and collections."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import UnreadablePostError
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from trialsite.documents import MAX_DOCUMENT_BYTES, Document, load_json, parse

MAX_PAGE = 1000

T = TypeVar("T")
M = TypeVar("M", bound=Model)


class Paging(Document):
    """Which page of a collection to give: at most `limit` records that come after the key `after`."""

    after: Annotated[int, Field(ge=0, lt=2**31)] = 0
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 200


def body(request: Request, kind: type[T]) -> T:
    """Parse the request's JSON body as `kind`, or refuse it. An empty body counts as `{}`."""
    # One byte more than the limit lets `load_json` see that a body is too large.
    content = request.read(MAX_DOCUMENT_BYTES + 1)
    declared_length = request.META.get("CONTENT_LENGTH", "")
    if declared_length.isdecimal() and len(content) < min(int(declared_length), MAX_DOCUMENT_BYTES):
        # The body did not arrive whole.
        raise UnreadablePostError
    data = load_json(content) if content.strip() else {}
    return parse(kind, data)


def reply(record: BaseModel, status: int = 200) -> Response:
    """Answer with one record. Fields that are None are left out."""
    return Response(_as_json(record), status=status)


def collection(
    request: Request,
    rows: QuerySet[M],
    key: str,
    describe: Callable[[M], BaseModel],
    paging: Paging | None = None,
) -> Response:
    """Answer with one page of `rows` and the address of the next page.

    `key` names a field that holds a whole number. The rows are ordered by it, and a page starts after a given
    value of it, so rows that are added meanwhile shift nothing. `describe` turns a row into its record.
    Without `paging`, the page is read from the query string.
    """
    paging = paging or parse(Paging, request.query_params.dict())
    later = rows.filter(**{f"{key}__gt": paging.after}).order_by(key)
    # One row more than the limit shows whether another page follows.
    page = list(later[: paging.limit + 1])
    next_url = None
    if len(page) > paging.limit:
        page.pop()
        last_key = _value_at(page[-1], key)
        next_url = replace_query_param(request.build_absolute_uri(), "after", last_key)
    results = [_as_json(describe(row)) for row in page]
    return Response({"results": results, "next": next_url})


def _value_at(row: Model, lookup: str) -> Any:
    """Follow a lookup such as `allocation__number` from a row to its value."""
    value: Any = row
    for name in lookup.split("__"):
        value = getattr(value, name)
    return value


def _as_json(record: BaseModel) -> dict[str, Any]:
    return record.model_dump(mode="json", exclude_none=True)
