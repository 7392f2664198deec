"""The API for making, printing, listing and voiding envelopes."""

from django.http import HttpResponseBase
from pydantic import BaseModel
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.envelopes import downloads, making, register
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class BatchRecord(BaseModel):
    """A new batch of envelopes, with the numbers of its first and last."""

    batch: int
    first: int
    last: int


class Voided(BaseModel):
    """How many envelopes were voided."""

    voided: int


class Envelopes(APIView):
    """List what became of each envelope at your sites, or make a batch of envelopes for a site."""

    @listing("list_envelopes", register.EnvelopeRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_ALLOCATIONS)
        records = {record.number: record for record in register.register(access)}
        rows = access.trial.envelopes.filter(number__in=records)
        return collection(request, rows, "number", lambda row: records[row.number])

    @operation("make_envelopes", {201: BatchRecord}, making.NewBatch)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_LISTS)
        made = making.make_batch(access, body(request, making.NewBatch))
        return reply(BatchRecord(batch=made[0].batch, first=made[0].number, last=made[-1].number), 201)


class Void(APIView):
    """Void envelopes that were returned, lost or opened for nobody."""

    @operation("void_envelopes", {200: Voided}, register.Voiding)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.MANAGE_SITE)
        count = register.void(access, body(request, register.Voiding))
        return reply(Voided(voided=count))


class BatchPdf(APIView):
    """Download the covers and inserts of a batch of envelopes. The inserts show the arms."""

    @download("print_envelopes", "application/pdf")
    def get(self, request: Request, code: str, batch: int) -> HttpResponseBase:
        return downloads.batch_pdf(api_access(request, code, Permission.KEEP_LISTS), batch)


class MasterList(APIView):
    """Download the master list, which shows the arm in every envelope."""

    @download("export_master_list", "text/csv")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return downloads.master_list(api_access(request, code, Permission.KEEP_LISTS))
