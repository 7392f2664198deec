"""The addresses of a patient's later and replacement kits."""

from django.urls import path

from registry.kits import api, recording_views, views

_KITS = "trials/<slug:code>/patients/<int:number>/kits/"

urlpatterns = [
    path(f"{_KITS}next/", views.next_kit, name="next-kit"),
    path(f"{_KITS}replace/", views.replace_kit, name="replace-kit"),
    path(f"{_KITS}record/", recording_views.record_kit, name="record-kit"),
    path(f"api/v1/{_KITS}record/", recording_views.RecordKit.as_view(), name="api-record-kit"),
    path(f"api/v1/{_KITS}", api.PatientsKits.as_view(), name="api-patients-kits"),
    path(f"api/v1/{_KITS}replace/", api.Replace.as_view(), name="api-replace-kit"),
]
