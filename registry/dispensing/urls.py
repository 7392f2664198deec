"""The addresses of the pages and API routes for records of dispensing."""

from django.urls import include, path

from registry.dispensing import api, views

_OF_PATIENT = "patients/<int:number>/dispensing/"

pages = [
    path("dispensing/", views.waiting_list, name="dispensing"),
    path("exports/dispensing.csv", views.download, name="dispensing-csv"),
    path(_OF_PATIENT, views.record, name="record-dispensing"),
    path(f"{_OF_PATIENT}<int:record>/correct/", views.correct, name="correct-dispensing"),
    path(f"{_OF_PATIENT}<int:record>/cancel/", views.cancel, name="cancel-dispensing"),
]

routes = [
    path("dispensing/waiting/", api.Waiting.as_view(), name="api-dispensing-waiting"),
    path("exports/dispensing.csv", api.Export.as_view(), name="api-dispensing-csv"),
    path(_OF_PATIENT, api.PatientsDispensing.as_view(), name="api-dispensing"),
    path(f"{_OF_PATIENT}<int:record>/correct/", api.Correct.as_view(), name="api-correct-dispensing"),
    path(f"{_OF_PATIENT}<int:record>/cancel/", api.Cancel.as_view(), name="api-cancel-dispensing"),
]

urlpatterns = [
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
