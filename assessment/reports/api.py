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
    @operation("read_recruitment", {200: RecruitmentRecord}, parameters=parameters(Schedule))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_REPORTS)
        return reply(recruitment(access, query(request, Schedule).planned_end))


class FlowReport(APIView):
    @operation("read_flow", {200: Flow})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_REPORTS)
        return reply(flow(access, scope.named(access) if disclosure.sees_totals(access) else None))


class BaselineReport(APIView):
    @operation("read_baseline", {200: Baseline}, parameters=parameters(Selection))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        asked = query(request, Selection)
        return reply(baseline(access, scope.named(access), corrected=asked.corrected, version=asked.version))


class Text(APIView):
    @operation("read_methods_text", {200: MethodsText})
    def get(self, request: Request, code: str) -> Response:
        return reply(methods_text(api_access(request, code, Permission.READ_METHOD)))


class OneWorking(APIView):
    @operation("read_working", {200: Working})
    def get(self, request: Request, code: str, number: int) -> Response:
        return reply(working(api_access(request, code, Permission.READ_TOTALS), number))


class Acknowledge(APIView):
    @operation("acknowledge_alert", {200: alerts.AcknowledgementRecord}, takes=alerts.Note)
    def post(self, request: Request, code: str, site_code: str) -> Response:
        access = api_access(request, code, Permission.ACKNOWLEDGE_ALERTS)
        made = alerts.acknowledge(access, site_code, body(request, alerts.Note))
        return reply(alerts.AcknowledgementRecord(by=made.by.email, at=made.at, note=made.note))


class OpenReport(APIView):
    @extend_schema(parameters=parameters(Schedule))
    @download("export_open_report", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_REPORTS)
        pdf = committee.open_report(access, query(request, Schedule).planned_end)
        return file_download(f"{access.trial}-open-report.pdf", pdf)


class ClosedReport(APIView):
    @extend_schema(parameters=parameters(Closed))
    @download("export_closed_report", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_TOTALS)
        arms = query(request, Closed).arms
        pdf = committee.closed_report(access, masked=arms == "masked")
        return file_download(f"{access.trial}-closed-report-{arms}.pdf", pdf)
