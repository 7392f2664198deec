"""The API for making, reading, downloading and deleting a person's lists."""

from datetime import datetime

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.lists import wording
from randomization.lists.formats import Output
from randomization.lists.listing import Listing
from randomization.lists.spec import ListSpec
from randomization.saved_lists import sealing, storage
from randomization.saved_lists.downloads import list_download
from randomization.saved_lists.models import KeptList
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import listing, operation
from trialsite.documents import parse


class ListSummary(BaseModel):
    """One of your saved lists."""

    id: int
    title: str | None = None
    made_at: datetime


class ListRecord(ListSummary):
    """A saved list, with its number of entries and the protocol from which it was made."""

    entries: int
    notes: list[str] = Field(description="Such as that whole blocks made the list longer than asked.")
    protocol: ListSpec


def _summary(row: KeptList) -> ListSummary:
    return ListSummary(id=row.pk, title=sealing.open_spec(row).title, made_at=row.made_at)


def _record(row: KeptList, made: Listing) -> ListRecord:
    return ListRecord(
        id=row.pk,
        title=made.protocol.title,
        made_at=row.made_at,
        entries=len(made),
        notes=list(wording.notes(made)),
        protocol=made.protocol,
    )


class Lists(APIView):
    """List your saved randomization lists, or make and save a new one."""

    @listing("list_lists", ListSummary)
    def get(self, request: Request) -> Response:
        return collection(request, storage.lists_of(request.auth), "pk", _summary)

    @operation("make_list", {201: ListRecord}, ListSpec)
    def post(self, request: Request) -> Response:
        row, made = storage.make_list(request.auth, body(request, ListSpec))
        return reply(_record(row, made), 201)


class OneList(APIView):
    """Read or delete one of your saved lists."""

    @operation("read_list", {200: ListRecord})
    def get(self, request: Request, list_id: int) -> Response:
        row = storage.find_list(request.auth, list_id)
        return reply(_record(row, sealing.open_listing(row)))

    @operation("delete_list", {204: None})
    def delete(self, request: Request, list_id: int) -> Response:
        storage.delete_list(request.auth, list_id)
        return Response(status=204)


class ListFile(APIView):
    """Download one of your saved lists as a file."""

    @operation(
        "download_list",
        {(200, "*/*"): OpenApiTypes.BINARY},
        parameters=[
            OpenApiParameter(name, shape, description=shape.get("description", ""))
            for name, shape in Output.model_json_schema()["properties"].items()
        ],
    )
    def get(self, request: Request, list_id: int) -> HttpResponseBase:
        row = storage.find_list(request.auth, list_id)
        output = parse(Output, request.query_params.dict())
        return list_download(row, output)
