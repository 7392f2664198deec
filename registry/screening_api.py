"""The API routes of the screening log."""

from typing import Literal

from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import screening
from registry.conduct.api import SIGNED
from registry.screening import ScreeningRecord
from trialsite.api.bodies import Paging, body, collection, reply
from trialsite.api.schema import listing, operation
from trialsite.documents import parse
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission


class ScreeningQuery(Paging):
    outcome: Literal["", "ineligible", "cap_reached"] = ""


class Screenings(APIView):
    @listing(
        "list_screenings", ScreeningRecord, OpenApiParameter("outcome", str, enum=screening.Outcome.values)
    )
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_SCREENING)
        query = parse(ScreeningQuery, request.query_params.dict())
        found = screening.screenings(access, outcome=query.outcome)
        return collection(request, found, "number", screening.describe, query)


class Erase(APIView):
    @operation(
        "erase_screening_id",
        {200: ScreeningRecord},
        Reason,
        description=f"Also erases that patient ID from the site's other entries. {SIGNED}",
    )
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.CORRECT)
        erased = screening.erase_identifier(access, number, body(request, Reason))
        return reply(screening.describe(erased))
