"""The addresses of the pages and API routes for envelopes, which `randomization.urls` includes."""

from django.urls import path

from randomization.envelopes import api, views

pages = [
    path("envelopes/", views.envelopes, name="envelopes"),
    path("envelopes/make/", views.make, name="make-envelopes"),
    path("envelopes/void/", views.void, name="void-envelopes"),
    path("envelopes/master-list/", views.master_list, name="master-list"),
    path("envelopes/batches/<int:batch>/", views.print_batch, name="print-envelopes"),
]

routes = [
    path("envelopes/", api.Envelopes.as_view(), name="api-envelopes"),
    path("envelopes/void/", api.Void.as_view(), name="api-void-envelopes"),
    path("envelopes/batches/<int:batch>.pdf", api.BatchPdf.as_view(), name="api-print-envelopes"),
    path("exports/envelopes.csv", api.MasterList.as_view(), name="api-master-list"),
]
