"""The API routes for enrolling patients and reading them."""

from functools import partial
from typing import Annotated, Literal

from django.db.models import Window
from django.db.models.functions import RowNumber
from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter
from pydantic import StringConstraints
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import enrolment, events, records, repeats, telephone
from registry.intake import NewPatient
from registry.records import PatientRecord
from registry.search import matching
from trialsite.api.bodies import Paging, body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.documents import CLEAN, parse
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission

Search = Annotated[str, StringConstraints(max_length=64), CLEAN]

REQUEST_KEY = OpenApiParameter(
    repeats.KEY_HEADER,
    {"type": "string", "minLength": 1, "maxLength": repeats.MAX_REQUEST_KEY},
    OpenApiParameter.HEADER,
    description="Required if `patient_id` is left out, and otherwise ignored. Use a new random value, such "
    "as a UUID, for each patient. The same key and body give 200 and the first answer. The same key with "
    "another body gives 409.",
)


def request_key_of(request: Request, new: NewPatient) -> str:
    """Read the request key. Beside a patient ID it is ignored, as a client may add one to every request."""
    return request.headers.get(repeats.KEY_HEADER, "").strip() if new.patient_id is None else ""


class PatientQuery(Paging):
    text: Search = ""
    search: Annotated[str, StringConstraints(max_length=matching.MAX_SEARCH), CLEAN] = ""
    site: Search = ""
    status: Literal["", "in_error", "withdrawn", "unblinded", "corrected", "outside", "unidentified"] = ""


class Patients(APIView):
    @listing(
        "list_patients",
        PatientRecord,
        OpenApiParameter(
            "text",
            str,
            description="Part of a patient ID, or a whole randomization number, treatment code or kit code.",
        ),
        OpenApiParameter(
            "search",
            str,
            description="As the search box of the pages: any of `text`'s details, an earlier patient ID, "
            "initials, a year or date of birth, an identifying answer and a site's name, in any mix.",
        ),
        OpenApiParameter("site", str, description="A site's code."),
        OpenApiParameter("status", str, enum=list(records.STATUSES)),
    )
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        query = parse(PatientQuery, request.query_params.dict())
        found = records.patients(access, query.text, query.site, query.status)
        found = matching.Search([access], query.search).among(found, best_first=False)
        return collection(request, found, "number", partial(records.describe, access), query)

    @operation(
        "enrol",
        {201: PatientRecord, 200: PatientRecord},
        NewPatient,
        description="Safe to send again: the same body gives 200 and the first answer.",
        parameters=[REQUEST_KEY],
    )
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.ENROL)
        new = body(request, NewPatient)
        patient, is_new = enrolment.enrol(access, new, request_key=request_key_of(request, new))
        return reply(records.first_answer(access, patient), 201 if is_new else 200)


class OnePatient(APIView):
    @operation("read_patient", {200: PatientRecord})
    def get(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        patient = records.find_patient(access, number)
        return reply(records.describe(access, patient))


class History(APIView):
    @listing("list_patient_events", events.EventRecord)
    def get(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        patient = records.find_patient(access, number)
        # Gaps between the events' own ids would show those that are hidden from the reader.
        history = events.history(access, patient).annotate(position=Window(RowNumber(), order_by="pk"))
        return collection(request, history, "position", partial(events.describe, access))


class Confirmation(APIView):
    @download("download_confirmation", "application/pdf")
    def get(self, request: Request, code: str, number: int) -> HttpResponse:
        access = api_access(request, code, Permission.READ_TRIAL)
        return HttpResponse(telephone.confirmation_pdf(access, number), content_type="application/pdf")
