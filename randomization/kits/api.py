from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from pydantic import BaseModel
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.kits import labels, listing, quarantine, runs, shipments, stock
from randomization.kits.listing import KitRecord, Search
from randomization.kits.shipments import NewShipment, Receipt, ShipmentRecord
from randomization.kits.spec import Added, NewKits, Order
from trialsite.api import schema
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, operation
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download, file_download


class Stock(BaseModel):
    places: list[stock.PlaceRecord]
    limits: stock.Limits


def _query(kind: type[Search]) -> list[OpenApiParameter]:
    return [
        OpenApiParameter(name, str, description=field.description or "")
        for name, field in kind.model_fields.items()
    ]


class Kits(APIView):
    @schema.listing("list_kits", KitRecord)
    @extend_schema(parameters=_query(Search))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_KITS)
        found = listing.find(access, listing.asked(Search, request.GET))
        return collection(request, found, "id", listing.describe)

    @operation("add_kits", {201: Added}, NewKits)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(runs.add(access, body(request, NewKits).kits), 201)


class Generate(APIView):
    @operation("generate_kits", {201: Added}, Order)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(runs.generate(access, body(request, Order)), 201)


class RemoveRun(APIView):
    @operation("remove_run", {204: None}, Reason)
    def post(self, request: Request, code: str, number: int) -> Response:
        runs.remove(api_access(request, code, Permission.KEEP_KITS), number, body(request, Reason))
        return Response(status=204)


class KitsCsv(APIView):
    @download("export_kits", "text/csv")
    @extend_schema(parameters=_query(Search))
    def get(self, request: Request, code: str) -> StreamingHttpResponse:
        access = api_access(request, code, Permission.READ_KITS)
        rows = listing.export(access, listing.asked(Search, request.GET))
        return csv_download(f"{code}-kits.csv", list(KitRecord.model_fields), rows)


class Labels(APIView):
    @download("print_labels", "application/pdf")
    @extend_schema(parameters=_query(labels.Printing))
    def get(self, request: Request, code: str) -> StreamingHttpResponse:
        access = api_access(request, code, Permission.KEEP_KITS)
        pdf = labels.labels_pdf(access, listing.asked(labels.Printing, request.GET))
        return file_download(f"{code}-labels.pdf", pdf)


class Quarantine(APIView):
    @operation("quarantine_kits", {200: quarantine.Changed}, quarantine.Selection)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(quarantine.hold(access, body(request, quarantine.Selection)))


class Release(APIView):
    @operation("release_kits", {200: quarantine.Changed}, quarantine.Selection)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        return reply(quarantine.release(access, body(request, quarantine.Selection)))


class StockReport(APIView):
    @operation("read_stock", {200: Stock})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_KITS)
        places = [stock.describe(place) for place in stock.read(access)]
        return reply(Stock(places=places, limits=stock.limits(access.trial)))


class Limits(APIView):
    @operation("change_kit_limits", {200: stock.Limits}, stock.Limits)
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        stock.set_limits(access, body(request, stock.Limits))
        return reply(stock.limits(access.trial))


class Shipments(APIView):
    @schema.listing("list_shipments", ShipmentRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_SHIPMENTS)
        return collection(request, shipments.shipments(access), "number", shipments.describe)

    @operation("send_kits", {201: ShipmentRecord}, NewShipment)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        return reply(shipments.describe(shipments.send(access, body(request, NewShipment))), 201)


class Receive(APIView):
    @operation("receive_kits", {200: ShipmentRecord}, Receipt, description="Safe to send again.")
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.RECEIVE_KITS)
        return reply(shipments.describe(shipments.receive(access, number, body(request, Receipt))))


class Cancel(APIView):
    @operation("cancel_shipment", {200: ShipmentRecord}, Reason)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        return reply(shipments.describe(shipments.cancel(access, number, body(request, Reason))))
