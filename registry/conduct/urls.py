"""The addresses of unblinding, corrections, erasure and randomized consent."""

from django.urls import URLPattern, URLResolver, include, path

from registry.conduct import api
from registry.conduct.views import consent, corrections, unblinding

patient_pages = [
    path("unblind/", unblinding.unblind, name="unblind-patient"),
    path("mark-error/", corrections.change, {"action": corrections.MARK_ERROR}, name="mark-error"),
    path("withdraw/", corrections.change, {"action": corrections.WITHDRAW}, name="withdraw"),
    path("erase/", corrections.change, {"action": corrections.ERASE}, name="erase"),
    path("erase-earlier/", corrections.erase_earlier, name="erase-earlier"),
    path("correct/", corrections.correct, name="correct"),
    path("identify/", corrections.identify, name="identify"),
    path("consent/", consent.record, name="consent"),
]

patient_routes = [
    path("unblind/", api.Unblind.as_view(), name="api-unblind-patient"),
    path("mark-error/", api.MarkError.as_view(), name="api-mark-error"),
    path("withdraw/", api.Withdraw.as_view(), name="api-withdraw"),
    path("erase/", api.Erase.as_view(), name="api-erase"),
    path("erase-earlier/", api.EraseEarlier.as_view(), name="api-erase-earlier"),
    path("correct/", api.Correct.as_view(), name="api-correct"),
    path("consent/", api.Consent.as_view(), name="api-consent"),
]

pages: list[URLPattern | URLResolver] = [
    path("patients/<int:number>/", include(patient_pages)),
    path("emergency/", unblinding.find, name="emergency"),
    path("uptake/", consent.uptake_report, name="uptake"),
]

routes: list[URLPattern | URLResolver] = [
    path("patients/<int:number>/", include(patient_routes)),
    path("uptake/", api.Uptake.as_view(), name="api-uptake"),
]

# The treating doctor need not be a member, so these name no trial.
doctors_links = [
    path("unblinding/<slug:secret>/", unblinding.doctors_link, name="doctors-link"),
    path("api/v1/unblinding/<slug:secret>/", api.DoctorsLink.as_view(), name="api-doctors-link"),
]
