"""The page of exports, and their downloads in the browser and the API."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from rest_framework.request import Request
from rest_framework.views import APIView

from assessment import exports
from trialsite.api.schema import download
from trialsite.tables.xlsx_writing import MEDIA_TYPE
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access, trial_page
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download, file_download

CONTENTS = {
    "patients": "A row for each patient, with the arm, and the answers as randomized and as corrected.",
    "balance": "Counts by arm: overall, by site, by level and by stratum.",
    "recruitment": "Patients by site and month.",
    "screening": "The screening log, with a row for each reason.",
    exports.DICTIONARY: "The type and meaning of every column of these tables.",
    "form": "The questions of each version of the enrolment form.",
    exports.REGISTER: "A row for each patient whom you may read, with what you may see of them.",
}


@trial_page(Permission.READ_REPORTS)
def overview(request: HttpRequest, access: Access) -> HttpResponse:
    """List the tables that this member may export, with code that loads the first of them."""
    tables = [(name, f"{name}-csv", CONTENTS[name]) for name in exports.offered(access)]
    first_name, _, _ = tables[0]
    return render(request, "exports/exports.html", {"tables": tables, "example": first_name})


@trial_page(Permission.READ_TRIAL)
def table(request: HttpRequest, access: Access, name: str) -> HttpResponseBase:
    """Download one table as CSV. Each table has its own permission."""
    return _csv(access, name)


@trial_page(Permission.READ_REPORTS)
def workbook(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download a workbook of the tables that this member may export, except the register."""
    return _xlsx(access)


class Table(APIView):
    """One table of the trial's data, as CSV."""

    @download(None, "text/csv")
    def get(self, request: Request, code: str, name: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_TRIAL)
        return _csv(access, name)


class Workbook(APIView):
    """The tables that you may export, except the register, as an Excel workbook."""

    @download("export_workbook", MEDIA_TYPE)
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_REPORTS)
        return _xlsx(access)


def _csv(access: Access, name: str) -> HttpResponseBase:
    headings, rows = exports.as_csv(access, name)
    return csv_download(f"{access.trial}-{name}.csv", headings, rows)


def _xlsx(access: Access) -> HttpResponseBase:
    return file_download(f"{access.trial}-{exports.WORKBOOK}", exports.as_workbook(access), MEDIA_TYPE)
