"""The addresses at which an envelope's or an offline allocation is entered."""

from django.urls import path

from registry.outside import views
from registry.outside.api import entry_route
from registry.outside.entering import EnvelopePatient, OfflinePatient

pages = [
    path("envelopes/enter/", views.enter_envelope, name="enter-envelope"),
    path("offline/", views.enter_offline, name="enter-offline"),
]

routes = [
    path("patients/envelope/", entry_route("enter_envelope", EnvelopePatient), name="api-enter-envelope"),
    path("patients/offline/", entry_route("enter_offline", OfflinePatient), name="api-enter-offline"),
]
