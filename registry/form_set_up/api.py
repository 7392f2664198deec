"""The API route for the versions of a trial's enrolment form."""

from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry.form_set_up import history
from trialsite.api.bodies import collection
from trialsite.api.schema import listing
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class FormVersions(APIView):
    """List the versions of the enrolment form, oldest first. A draft has none."""

    @listing("list_form_versions", history.FormVersionRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        return collection(request, history.versions(access), "version", history.reader(access))
