"""The API for uploading a trial's list, confirming the upload, and reading what is left."""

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
from randomization.uploaded_lists.garbage import without_full_collections
from trialsite.api.bodies import body, reply
from trialsite.api.schema import Error, operation
from trialsite.documents import Document
from trialsite.errors import Invalid
from trialsite.tables import MAX_BYTES
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class UploadRecord(BaseModel):
    """One upload that was added to the trial's list, with its number of entries."""

    entries: int
    commitment: str
    at: datetime


class ListStock(BaseModel):
    """How many entries are left in each stratum, and the uploads that they came from."""

    strata: list[stocks.StratumStock]
    uploads: list[UploadRecord]


class UploadPreview(BaseModel):
    """How an uploaded file was understood, for checking before its entries are added."""

    columns: list[str]
    notes: list[str]
    mapping: Mapping
    fault: str | None = Field(None, description="Why the list cannot be used as it is mapped.")
    arms: dict[str, int] | None = Field(None, description="The number of entries for each arm.")
    warnings: list[str] | None = None
    reviewed: str | None = Field(None, description="Post this to `list/` to add the entries.")


class UploadConfirmation(Document):
    """Confirmation of an upload. `reviewed` is the value from its latest preview."""

    reviewed: str


def _upload_record(part: ListPart) -> UploadRecord:
    return UploadRecord(entries=sum(part.sizes.values()), commitment=part.commitment, at=part.at)


def _preview(access: Access, held: pending.Pending) -> Response:
    """Answer with the preview of a pending upload. A fault in the list is part of it, not a refusal."""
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
    """Read what is left of a trial's list, add your checked upload to it, or discard a draft's list."""

    @operation("read_list_stock", {200: ListStock})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        strata = stocks.strata_left(access)
        parts = entries.parts(access.trial).defer("content")
        uploads = [_upload_record(part) for part in parts]
        return reply(ListStock(strata=strata, uploads=uploads))

    @operation("add_uploaded_entries", {201: UploadRecord}, UploadConfirmation)
    @without_full_collections()
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        confirmation = body(request, UploadConfirmation)
        part = review.confirm(access, confirmation.reviewed)
        return reply(_upload_record(part), 201)

    @operation("discard_uploaded_list", {204: None})
    def delete(self, request: Request, code: str) -> Response:
        entries.discard_entries(api_access(request, code, Permission.KEEP_LISTS))
        return Response(status=204)


class Upload(APIView):
    """Upload a file, change how its columns and values are read, or cancel the upload.

    No entry is added to the trial's list until you confirm the upload.
    """

    @extend_schema(
        operation_id="upload_list",
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={200: UploadPreview, "default": Error},
    )
    @without_full_collections()
    def put(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        # One byte more than the limit is enough to show that a file is too large.
        content = request.read(MAX_BYTES + 1)
        return _preview(access, pending.start_upload(access, content))

    @operation("map_upload", {200: UploadPreview}, Mapping)
    @without_full_collections()
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        held = pending.read(access)
        given = body(request, Mapping)
        changes = {name: getattr(given, name) for name in given.model_fields_set}
        if "arm_column" in changes and changes["arm_column"] != held.mapping.arm_column:
            # What the old column's values meant does not apply to the new column.
            changes.setdefault("arms", {})
        changes["strata"] = held.mapping.strata | given.strata
        mapping = held.mapping.model_copy(update=changes)
        return _preview(access, pending.remap(access, held, mapping))

    @operation("cancel_upload", {204: None})
    def delete(self, request: Request, code: str) -> Response:
        pending.drop(api_access(request, code, Permission.KEEP_LISTS))
        return Response(status=204)
