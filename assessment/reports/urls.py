"""The addresses of the pages and API routes for a trial's reports."""

from django.urls import include, path

from assessment.reports import api
from assessment.reports.views import by_arm, progress

pages = [
    path("", progress.index, name="reports"),
    path("recruitment/", progress.recruitment_page, name="recruitment"),
    path("screening/", progress.exclusions_page, name="exclusions"),
    path("flow/", progress.flow_page, name="flow"),
    path("flow.pdf", progress.flow_pdf, name="flow-pdf"),
    path("committee/", progress.committee_page, name="committee"),
    path("open.pdf", progress.open_report, name="open-report"),
    path("closed.pdf", by_arm.closed_report, name="closed-report"),
    path("methods-text/", progress.methods_text_page, name="methods-text"),
    path("baseline/", by_arm.baseline_page, name="baseline"),
    path("alerts/", by_arm.alerts_page, name="alerts"),
    path("alerts/<str:site_code>/acknowledge/", by_arm.acknowledge, name="acknowledge-alert"),
    path("working/", by_arm.find_working, name="workings"),
    path("working/<int:number>/", by_arm.working_page, name="working"),
]

routes = [
    path("recruitment/", api.RecruitmentReport.as_view(), name="api-recruitment"),
    path("flow/", api.FlowReport.as_view(), name="api-flow"),
    path("baseline/", api.BaselineReport.as_view(), name="api-baseline"),
    path("methods-text/", api.Text.as_view(), name="api-methods-text"),
    path("working/<int:number>/", api.OneWorking.as_view(), name="api-working"),
    path("alerts/<str:site_code>/acknowledge/", api.Acknowledge.as_view(), name="api-acknowledge-alert"),
    path("open.pdf", api.OpenReport.as_view(), name="api-open-report"),
    path("closed.pdf", api.ClosedReport.as_view(), name="api-closed-report"),
]

urlpatterns = [
    path("trials/<slug:code>/reports/", include(pages)),
    path("api/v1/trials/<slug:code>/reports/", include(routes)),
]
