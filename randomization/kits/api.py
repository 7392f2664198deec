"""The API for a trial's kits, stock and shipments. A patient's own kits are in `registry.kits.api`."""

from functools import partial

from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.kits import closed_arms, labels, listing, quarantine, runs, shipments, stock
from randomization.kits.listing import KitRecord, Search
from randomization.kits.shipments import NewShipment, Receipt, ShipmentRecord
from randomization.kits.spec import Added, NewKits, Order
from trialsite.api import schema
from trialsite.api.bodies import Paging, body, collection, reply
from trialsite.api.schema import download, operation
from trialsite.documents import parse
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download, file_download


class Stock(BaseModel):
    """The stock at each place that your role covers, and the trial's limits on stock and expiry."""

    places: list[stock.PlaceRecord]
    limits: stock.Limits
    stopped_arms: list[str] = Field(description="The closed arms whose patients get no more kits.")


def _query_parameters(kind: type[Search]) -> list[OpenApiParameter]:
    return [
        OpenApiParameter(name, str, description=field.description or "")
        for name, field in kind.model_fields.items()
    ]


class Kits(APIView):
    """List the kits that you may see, with their arms, or add kits that already have codes."""

    @schema.listing("list_kits", KitRecord)
    @extend_schema(parameters=_query_parameters(Search))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_KITS)
        found = listing.find(access, listing.parse_search(Search, request.GET))
        not_search = {name: value for name, value in request.GET.items() if name not in Search.model_fields}
        return collection(request, found, "id", listing.describe, parse(Paging, not_search))

    @operation("add_kits", {201: Added}, NewKits)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        new = body(request, NewKits)
        return reply(runs.add(access, new.kits), 201)


class Generate(APIView):
    """Make a packing run of kits with random codes. Each call makes a new run."""

    @operation("generate_kits", {201: Added}, Order)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(runs.generate(access, body(request, Order)), 201)


class RemoveRun(APIView):
    """Remove a packing run, unless one of its kits was handed out or is on the way."""

    @operation("remove_run", {204: None}, Reason)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        runs.remove(access, number, body(request, Reason))
        return Response(status=204)


class KitsCsv(APIView):
    """Download the packing list, which gives each kit's arm."""

    @download("export_kits", "text/csv")
    @extend_schema(parameters=_query_parameters(Search))
    def get(self, request: Request, code: str) -> StreamingHttpResponse:
        access = api_access(request, code, Permission.READ_KITS)
        rows = listing.export(access, listing.parse_search(Search, request.GET))
        return csv_download(f"{code}-kits.csv", list(KitRecord.model_fields), rows)


class Labels(APIView):
    """Download sheets of labels for the kits that match the search."""

    @download("print_labels", "application/pdf")
    @extend_schema(parameters=_query_parameters(labels.Printing))
    def get(self, request: Request, code: str) -> StreamingHttpResponse:
        access = api_access(request, code, Permission.KEEP_KITS)
        pdf = labels.labels_pdf(access, listing.parse_search(labels.Printing, request.GET))
        return file_download(f"{code}-labels.pdf", pdf)


class Quarantine(APIView):
    """Put kits into quarantine, so that they are not handed out."""

    @operation("quarantine_kits", {200: quarantine.Changed}, quarantine.Selection)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(quarantine.hold(access, body(request, quarantine.Selection)))


class Release(APIView):
    """Release kits from quarantine. Releasing a batch frees only kits that were quarantined as a batch."""

    @operation("release_kits", {200: quarantine.Changed}, quarantine.Selection)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(quarantine.release(access, body(request, quarantine.Selection)))


class StockReport(APIView):
    """Count the kits of each arm at each place, with warnings of low stock and coming expiry."""

    @operation("read_stock", {200: Stock})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_KITS)
        places = [stock.describe(place) for place in stock.read(access)]
        stopped = sorted(closed_arms.stopped(access.trial))
        return reply(Stock(places=places, limits=stock.limits(access.trial), stopped_arms=stopped))


class Limits(APIView):
    """Change the trial's limits on stock and expiry."""

    @operation("change_kit_limits", {200: stock.Limits}, stock.Limits)
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        stock.set_limits(access, body(request, stock.Limits))
        return reply(stock.limits(access.trial))


class Shipments(APIView):
    """List the shipments to your sites, or send kits from the depot to a site."""

    @schema.listing("list_shipments", ShipmentRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_SHIPMENTS)
        return collection(request, shipments.shipments(access), "number", partial(shipments.describe, access))

    @operation("send_kits", {201: ShipmentRecord}, NewShipment)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        return reply(shipments.send(access, body(request, NewShipment)), 201)


class Receive(APIView):
    """Confirm that a shipment has arrived, which makes its kits usable."""

    @operation("receive_kits", {200: ShipmentRecord}, Receipt, description="Safe to send again.")
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.RECEIVE_KITS)
        shipment = shipments.receive(access, number, body(request, Receipt))
        return reply(shipments.describe(access, shipment))


class Cancel(APIView):
    """Cancel a shipment that has not been received. Its kits return to the depot's stock."""

    @operation("cancel_shipment", {200: ShipmentRecord}, Reason)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        shipment = shipments.cancel(access, number, body(request, Reason))
        return reply(shipments.describe(access, shipment))
