"""The API routes for entering an envelope's or an offline allocation."""

from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import records
from registry.api import REQUEST_KEY, request_key_of
from registry.outside import entering
from trialsite.api.bodies import body, reply
from trialsite.api.schema import operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


def entry_route(name: str, kind: type[entering.OutsidePatient]) -> Any:
    """Make the view of the route that enters this `kind` of patient."""

    class EnterPatient(APIView):
        @operation(
            name,
            dict.fromkeys((200, 201), records.PatientRecord),
            kind,
            description="Safe to send again.",
            parameters=[REQUEST_KEY],
        )
        def post(self, request: Request, code: str) -> Response:
            access = api_access(request, code, Permission.ENTER_OUTSIDE)
            new = body(request, kind)
            patient, is_new = entering.enter(access, new, request_key=request_key_of(request, new))
            return reply(records.first_answer(access, patient), 201 if is_new else 200)

    return EnterPatient.as_view()
