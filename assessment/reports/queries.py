"""The query parameters that reports take in the API."""

from datetime import date
from typing import Annotated, Literal, TypeVar

from drf_spectacular.utils import OpenApiParameter
from pydantic import Field
from rest_framework.request import Request

from trialsite.documents import Document, parse

T = TypeVar("T", bound=Document)


class Values(Document):
    """The choice between the patients' values as randomized and as corrected."""

    values: Literal["randomized", "corrected"] = Field(
        "randomized", description="The sites and factors to use."
    )

    @property
    def corrected(self) -> bool:
        return self.values == "corrected"


class Selection(Values):
    """The parameters of the baseline table: which values to use, and which version's patients."""

    version: Annotated[int, Field(ge=1, le=1000)] | None = Field(None, description="Only its patients.")


class Schedule(Document):
    """The parameters of a report that compares recruitment with a planned end."""

    planned_end: date | None = Field(
        None, description="The planned last day of recruitment, in place of the trial's own."
    )


class Closed(Document):
    """The parameters of the closed report."""

    arms: Literal["masked", "named"] = Field("masked", description="What the arms are called.")


def query(request: Request, kind: type[T]) -> T:
    """Parse the request's query parameters into a document of this kind."""
    return parse(kind, request.query_params.dict())


def parameters(kind: type[Document]) -> list[OpenApiParameter]:
    """Describe the fields of a document as query parameters, for the API's schema."""
    described = []
    for name, schema in kind.model_json_schema()["properties"].items():
        # An optional field's schema is a choice between its type and null, and an address has no null.
        value_schema = schema["anyOf"][0] if "anyOf" in schema else schema
        described.append(OpenApiParameter(name, value_schema, description=schema["description"]))
    return described
