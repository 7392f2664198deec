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
    "patients": "A row for each patient, with the arm, and the factors as randomized and as corrected.",
    "balance": "Counts by arm: overall, by site, by level and by stratum.",
    "recruitment": "Patients by site and month.",
    "screening": "The screening log, with a row for each reason.",
    exports.DICTIONARY: "The type and meaning of every column of these tables.",
}


@trial_page(Permission.READ_REPORTS)
def overview(request: HttpRequest, access: Access) -> HttpResponse:
    tables = [(name, f"{name}-csv", CONTENTS[name]) for name in exports.offered(access)]
    return render(request, "exports/exports.html", {"tables": tables, "example": tables[0][0]})


@trial_page(Permission.READ_REPORTS)
def table(request: HttpRequest, access: Access, name: str) -> HttpResponseBase:
    return _csv(access, name)


@trial_page(Permission.READ_REPORTS)
def workbook(request: HttpRequest, access: Access) -> HttpResponseBase:
    return _xlsx(access)


class Table(APIView):
    @download(None, "text/csv")
    def get(self, request: Request, code: str, name: str) -> HttpResponseBase:
        return _csv(api_access(request, code, Permission.READ_REPORTS), name)


class Workbook(APIView):
    @download("export_workbook", MEDIA_TYPE)
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return _xlsx(api_access(request, code, Permission.READ_REPORTS))


def _csv(access: Access, name: str) -> HttpResponseBase:
    return csv_download(f"{access.trial}-{name}.csv", *exports.as_csv(access, name))


def _xlsx(access: Access) -> HttpResponseBase:
    return file_download(f"{access.trial}-{exports.WORKBOOK}", exports.as_workbook(access), MEDIA_TYPE)
