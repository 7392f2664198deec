"""Serves the baseline's insert beside Trialsite's own URLs, behind the same middleware."""

import json

from django.urls import path
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from benchmarks.bare.models import Row
from trialsite import urls


class Insert(APIView):
    """Stores the patient ID of the request in one row, and does nothing else."""

    def post(self, request: Request) -> Response:
        row = Row.objects.create(text=json.loads(request.body)["patient_id"])
        return Response({"id": row.pk}, status=201)


urlpatterns = [path("api/bare/", Insert.as_view()), *urls.urlpatterns]
