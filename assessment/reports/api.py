"""The API for a trial's reports. That for balance is in `balance.api`."""

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.reports import alerts, committee, scope
from assessment.reports.baseline import Baseline, baseline
from assessment.reports.flow import Flow, flow
from assessment.reports.queries import Closed, Schedule, Selection, parameters, query
from assessment.reports.recruitment import RecruitmentRecord, recruitment
from assessment.reports.text import MethodsText, methods_text
from assessment.reports.working import Working, working
from trialsite.api.bodies import body, reply
from trialsite.api.schema import download, operation
from trialsite.trials import disclosure
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission
from trialsite.web.downloads import file_download


class RecruitmentReport(APIView):
    """Read recruitment by month and by site, with a forecast. It holds nothing by arm."""

    @operation("read_recruitment", {200: RecruitmentRecord}, parameters=parameters(Schedule))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_REPORTS)
        return reply(recruitment(access, query(request, Schedule).planned_end))


class FlowReport(APIView):
    """Read the CONSORT flow of patients. It is split by arm only if you may see totals by arm."""

    @operation("read_flow", {200: Flow})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_REPORTS)
        naming = scope.named(access) if disclosure.sees_totals(access) else None
        return reply(flow(access, naming))


class BaselineReport(APIView):
    """Read the patients' factors by arm, with standardized differences."""

    @operation("read_baseline", {200: Baseline}, parameters=parameters(Selection))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        asked = query(request, Selection)
        return reply(baseline(access, scope.named(access), corrected=asked.corrected, version=asked.version))


class Text(APIView):
    """Read a description of the randomization, for a paper and for a protocol."""

    @operation("read_methods_text", {200: MethodsText})
    def get(self, request: Request, code: str) -> Response:
        return reply(methods_text(api_access(request, code, Permission.READ_METHOD)))


class OneWorking(APIView):
    """Read the working of one allocation, which explains how the patient got their arm."""

    @operation("read_working", {200: Working})
    def get(self, request: Request, code: str, number: int) -> Response:
        return reply(working(api_access(request, code, Permission.READ_TOTALS), number))


class Acknowledge(APIView):
    """Acknowledge a site's alert with a note. Sending the same note again changes nothing."""

    @operation("acknowledge_alert", {200: alerts.AcknowledgementRecord}, takes=alerts.Note)
    def post(self, request: Request, code: str, site_code: str) -> Response:
        access = api_access(request, code, Permission.ACKNOWLEDGE_ALERTS)
        stored = alerts.acknowledge(access, site_code, body(request, alerts.Note))
        return reply(alerts.AcknowledgementRecord(by=stored.by.email, at=stored.at, note=stored.note))


class OpenReport(APIView):
    """Download the open report for the data monitoring committee. It holds nothing by arm."""

    @extend_schema(parameters=parameters(Schedule))
    @download("export_open_report", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_REPORTS)
        pdf = committee.open_report(access, query(request, Schedule).planned_end)
        return file_download(f"{access.trial}-open-report.pdf", pdf)


class ClosedReport(APIView):
    """Download the closed report for the data monitoring committee, with the arms masked or named."""

    @extend_schema(parameters=parameters(Closed))
    @download("export_closed_report", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_TOTALS)
        arms = query(request, Closed).arms
        pdf = committee.closed_report(access, masked=arms == "masked")
        return file_download(f"{access.trial}-closed-report-{arms}.pdf", pdf)
