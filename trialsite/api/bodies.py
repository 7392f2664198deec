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
    after: Annotated[int, Field(ge=0, lt=2**31)] = 0
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 200


def body(request: Request, kind: type[T]) -> T:
    content = request.read(MAX_DOCUMENT_BYTES + 1)
    declared = request.META.get("CONTENT_LENGTH", "")
    if declared.isdecimal() and len(content) < min(int(declared), MAX_DOCUMENT_BYTES):
        raise UnreadablePostError
    return parse(kind, load_json(content) if content.strip() else {})


def reply(record: BaseModel, status: int = 200) -> Response:
    return Response(_visible(record), status=status)


def collection(
    request: Request,
    rows: QuerySet[M],
    key: str,
    describe: Callable[[M], BaseModel],
    paging: Paging | None = None,
) -> Response:
    """One page of `rows` by the whole number `key`, so that rows added meanwhile shift nothing."""
    paging = paging or parse(Paging, request.query_params.dict())
    later = rows.filter(**{f"{key}__gt": paging.after}).order_by(key)
    found = list(later[: paging.limit + 1])
    following = None
    if len(found) > paging.limit:
        found.pop()
        last: Any = found[-1]
        for step in key.split("__"):
            last = getattr(last, step)
        following = replace_query_param(request.build_absolute_uri(), "after", last)
    return Response({"results": [_visible(describe(row)) for row in found], "next": following})


def _visible(record: BaseModel) -> dict[str, Any]:
    return record.model_dump(mode="json", exclude_none=True)
