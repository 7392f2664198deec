"""The addresses of enrolment and patients."""

from django.urls import URLPattern, URLResolver, include, path

from registry import api, screening_api
from registry.conduct import urls as conduct
from registry.outside import urls as outside
from registry.search.views import find_patient
from registry.views import enrolment, preview, records, screening

pages: list[URLPattern | URLResolver] = [
    path("enrol/", enrolment.enrol, name="enrol"),
    path("preview/", preview.preview, name="preview-form"),
    path("patients/", records.patient_list, name="patients"),
    path("patients/<int:number>/", records.patient, name="patient"),
    path("patients/<int:number>/confirmation.pdf", records.confirmation, name="confirmation"),
    path("screening/", screening.log, name="screenings"),
    path("screening/<int:number>/", screening.entry, name="screening"),
    path("screening/<int:number>/erase/", screening.erase, name="erase-screening"),
    *conduct.pages,
    *outside.pages,
]

routes: list[URLPattern | URLResolver] = [
    path("patients/", api.Patients.as_view(), name="api-patients"),
    path("patients/<int:number>/", api.OnePatient.as_view(), name="api-patient"),
    path("patients/<int:number>/confirmation.pdf", api.Confirmation.as_view(), name="api-confirmation"),
    path("patients/<int:number>/history/", api.History.as_view(), name="api-patient-history"),
    path("screening/", screening_api.Screenings.as_view(), name="api-screenings"),
    path("screening/<int:number>/erase/", screening_api.Erase.as_view(), name="api-erase-screening"),
    *conduct.routes,
    *outside.routes,
]

urlpatterns = [
    path("patients/", find_patient, name="find-patient"),
    *conduct.doctors_links,
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
