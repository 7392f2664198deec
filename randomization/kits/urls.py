"""The addresses of the pages and API routes for kits."""

from django.urls import include, path

from randomization.kits import api
from randomization.kits.resupply import api as resupply_api
from randomization.kits.resupply import views as resupply
from randomization.kits.views import runs, shipments, stock

pages = [
    path("", stock.overview, name="kits"),
    path("all/", stock.kit_list, name="kit-list"),
    path("kits.csv", stock.kits_csv, name="kits-csv"),
    path("quarantine/", stock.hold_or_release, name="quarantine"),
    path("limits/", stock.limits, name="kit-limits"),
    path("runs/", runs.run_list, name="kit-runs"),
    path("runs/generate/", runs.generate, name="generate-kits"),
    path("runs/upload/", runs.upload, name="upload-kits"),
    path("runs/<int:number>/", runs.run, name="kit-run"),
    path("runs/<int:number>/remove/", runs.remove, name="remove-run"),
    path("resupply/", resupply.propose, name="resupply"),
    path("resupply/settings/", resupply.change_settings, name="resupply-settings"),
    path("resupply/<int:number>/", resupply.sent, name="resupply-sent"),
    path("resupply/<int:number>/packing.csv", resupply.packing_csv, name="resupply-csv"),
    path("shipments/", shipments.shipment_list, name="shipments"),
    path("shipments/send/", shipments.send, name="send-kits"),
    path("shipments/<int:number>/", shipments.shipment, name="shipment"),
    path("shipments/<int:number>/cancel/", shipments.cancel, name="cancel-shipment"),
]

routes = [
    path("", api.Kits.as_view(), name="api-kits"),
    path("generate/", api.Generate.as_view(), name="api-generate-kits"),
    path("runs/<int:number>/remove/", api.RemoveRun.as_view(), name="api-remove-run"),
    path("kits.csv", api.KitsCsv.as_view(), name="api-kits-csv"),
    path("labels.pdf", api.Labels.as_view(), name="api-kit-labels"),
    path("quarantine/", api.Quarantine.as_view(), name="api-quarantine"),
    path("release/", api.Release.as_view(), name="api-release-kits"),
    path("stock/", api.StockReport.as_view(), name="api-stock"),
    path("limits/", api.Limits.as_view(), name="api-kit-limits"),
    path("resupply/", resupply_api.Resupplies.as_view(), name="api-resupply"),
    path("resupply/settings/", resupply_api.Settings.as_view(), name="api-resupply-settings"),
    path("shipments/", api.Shipments.as_view(), name="api-shipments"),
    path("shipments/<int:number>/receive/", api.Receive.as_view(), name="api-receive-shipment"),
    path("shipments/<int:number>/cancel/", api.Cancel.as_view(), name="api-cancel-shipment"),
]

urlpatterns = [
    path("trials/<slug:code>/kits/", include(pages)),
    path("api/v1/trials/<slug:code>/kits/", include(routes)),
]
