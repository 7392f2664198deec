from datetime import datetime

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.list_import import Mapping
from randomization.models import ListPart
from randomization.uploaded_lists import entries, pending, review, stocks
from trialsite.api.bodies import body, reply
from trialsite.api.schema import Error, operation
from trialsite.documents import Document
from trialsite.errors import Invalid
from trialsite.tables import MAX_BYTES
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class UploadRecord(BaseModel):
    entries: int
    commitment: str
    at: datetime


class ListStock(BaseModel):
    strata: list[stocks.StratumStock]
    uploads: list[UploadRecord]


class UploadPreview(BaseModel):
    columns: list[str]
    notes: list[str]
    mapping: Mapping
    fault: str | None = Field(None, description="Why the list cannot be used as it is mapped.")
    arms: dict[str, int] | None = Field(None, description="The number of entries for each arm.")
    warnings: list[str] | None = None
    reviewed: str | None = Field(None, description="Post this to `list/` to add the entries.")


class UploadConfirmation(Document):
    reviewed: str


def _part(part: ListPart) -> UploadRecord:
    return UploadRecord(entries=sum(part.sizes.values()), commitment=part.commitment, at=part.at)


def _preview(access: Access, held: pending.Pending) -> Response:
    preview = UploadPreview(
        columns=list(held.table.columns), notes=list(held.table.notes), mapping=held.mapping
    )
    try:
        found = review.review(access, held)
    except Invalid as refusal:
        preview.fault = refusal.detail
    else:
        preview.arms = dict(found.by_arm)
        preview.warnings = list(found.warnings)
        preview.reviewed = found.digest
    return reply(preview)


class TrialList(APIView):
    @operation("read_list_stock", {200: ListStock})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        strata = stocks.strata_left(access)
        parts = entries.parts(access.trial).defer("content")
        return reply(ListStock(strata=strata, uploads=list(map(_part, parts))))

    @operation("add_uploaded_entries", {201: UploadRecord}, UploadConfirmation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        return reply(_part(review.confirm(access, body(request, UploadConfirmation).reviewed)), 201)

    @operation("discard_uploaded_list", {204: None})
    def delete(self, request: Request, code: str) -> Response:
        entries.discard_entries(api_access(request, code, Permission.KEEP_LISTS))
        return Response(status=204)


class Upload(APIView):
    @extend_schema(
        operation_id="upload_list",
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={200: UploadPreview, "default": Error},
    )
    def put(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        return _preview(access, pending.hold(access, request.read(MAX_BYTES + 1)))

    @operation("map_upload", {200: UploadPreview}, Mapping)
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        held = pending.read(access)
        given = body(request, Mapping)
        changes = {name: getattr(given, name) for name in given.model_fields_set}
        if changes.get("arm_column", held.mapping.arm_column) != held.mapping.arm_column:
            changes.setdefault("arms", {})
        changes["strata"] = held.mapping.strata | given.strata
        return _preview(access, pending.remap(access, held, held.mapping.model_copy(update=changes)))

    @operation("cancel_upload", {204: None})
    def delete(self, request: Request, code: str) -> Response:
        pending.drop(api_access(request, code, Permission.KEEP_LISTS))
        return Response(status=204)
