"""The OpenAPI schema, made from the same documents that parse requests."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer2
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from pydantic import BaseModel, create_model

from trialsite.accounts import throttling
from trialsite.api import (
    schema_for_clients,
    schema_names,  # noqa: F401 (importing it registers it)
)
from trialsite.api.bodies import MAX_PAGE

F = TypeVar("F", bound=Callable[..., Any])

_PAGING = [
    OpenApiParameter(
        "after",
        {"type": "integer", "minimum": 0, "maximum": 2**31 - 1},
        description="Where to go on from; `next` carries it.",
    ),
    OpenApiParameter(
        "limit",
        {"type": "integer", "minimum": 1, "maximum": MAX_PAGE},
        description="Records per page. The default is 200.",
    ),
]


class Error(BaseModel):
    """The answer to a request that was refused or failed.

    `code` names the kind of error for a program, and `detail` explains it to a person. `fields` maps each
    faulty place in the request to its messages.
    """

    code: str
    detail: str
    fields: dict[str, list[str]]


class BearerScheme(OpenApiAuthenticationExtension):
    """Describes `BearerAuthentication` in the schema. Defining the class registers it."""

    target_class = "trialsite.api.authentication.BearerAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    """Serve the OpenAPI schema. It needs no token."""
    throttling.admit_visitor(request)
    return HttpResponse(_rendered_schema(), content_type="application/json")


def operation(
    name: str | None, answers: Mapping[Any, Any], takes: Any = None, **more: Any
) -> Callable[[F], F]:
    """Describe one method of a route in the schema.

    `name` is the operation's ID, `answers` maps each status of success to its record, and `takes` is the
    document of the request's body. `more` is passed on to `extend_schema`.
    """
    return extend_schema(
        operation_id=name,
        request={"application/json": takes} if takes else None,
        responses={**answers, "default": Error},
        **more,
    )


def listing(name: str, record: type[BaseModel], *filters: OpenApiParameter) -> Callable[[F], F]:
    """Describe a method that answers with a `collection` of these records. `filters` are query parameters."""
    return operation(name, {200: _page_of(record)}, parameters=[*_PAGING, *filters])


def download(name: str | None, media_type: str) -> Callable[[F], F]:
    """Describe a method that answers with a file of this media type."""
    return operation(name, {(200, media_type): OpenApiTypes.BINARY})


@cache
def _page_of(record: Any) -> type[BaseModel]:
    """Make the model of one page of these records. The cache keeps it to one class for each record."""
    return create_model(f"{record.__name__}Page", results=(list[record], ...), next=(str | None, ...))


@cache
def _rendered_schema() -> bytes:
    """Make the schema, once only: anyone can ask for it, and making it takes as long as many enrolments."""
    document = SchemaGenerator().get_schema(public=True)
    schema_for_clients.finish(document)
    return OpenApiJsonRenderer2().render(document, renderer_context={})
