from django.urls import URLPattern, URLResolver, include, path

from registry import api
from registry.conduct import api as conduct_api
from registry.conduct.views import consent, corrections, unblinding
from registry.outside import urls as outside
from registry.views import enrolment, overview, records

patient_pages = [
    path("confirmation.pdf", records.confirmation, name="confirmation"),
    path("unblind/", unblinding.unblind, name="unblind-patient"),
    path("mark-error/", corrections.change, {"act": corrections.MARK_ERROR}, name="mark-error"),
    path("withdraw/", corrections.change, {"act": corrections.WITHDRAW}, name="withdraw"),
    path("erase/", corrections.change, {"act": corrections.ERASE}, name="erase"),
    path("correct/", corrections.correct, name="correct"),
    path("consent/", consent.record, name="consent"),
]

patient_routes = [
    path("confirmation.pdf", conduct_api.Confirmation.as_view(), name="api-confirmation"),
    path("unblind/", conduct_api.Unblind.as_view(), name="api-unblind-patient"),
    path("mark-error/", conduct_api.MarkError.as_view(), name="api-mark-error"),
    path("withdraw/", conduct_api.Withdraw.as_view(), name="api-withdraw"),
    path("erase/", conduct_api.Erase.as_view(), name="api-erase"),
    path("correct/", conduct_api.Correct.as_view(), name="api-correct"),
    path("consent/", conduct_api.Consent.as_view(), name="api-consent"),
    path("history/", conduct_api.History.as_view(), name="api-patient-history"),
]

pages: list[URLPattern | URLResolver] = [
    path("", overview.trial, name="trial"),
    path("enrol/", enrolment.enrol, name="enrol"),
    path("patients/", records.patient_list, name="patients"),
    path("patients/<int:number>/", records.patient, name="patient"),
    path("patients/<int:number>/", include(patient_pages)),
    path("emergency/", unblinding.find, name="emergency"),
    path("uptake/", consent.uptake_report, name="uptake"),
    path("screening/", records.screening_log, name="screenings"),
    path("screening/<int:number>/", records.screened, name="screening"),
    *outside.pages,
]

routes: list[URLPattern | URLResolver] = [
    path("patients/", api.Patients.as_view(), name="api-patients"),
    path("patients/<int:number>/", api.OnePatient.as_view(), name="api-patient"),
    path("patients/<int:number>/", include(patient_routes)),
    path("uptake/", conduct_api.Uptake.as_view(), name="api-uptake"),
    path("screening/", api.Screenings.as_view(), name="api-screenings"),
    *outside.routes,
]

urlpatterns = [
    path("", overview.home, name="home"),
    path("unblinding/<slug:secret>/", unblinding.doctors_link, name="doctors-link"),
    path("api/v1/unblinding/<slug:secret>/", conduct_api.DoctorsLink.as_view(), name="api-doctors-link"),
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
