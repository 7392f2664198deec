"""The health check, `GET /health/`."""

from functools import cache

from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from trialsite import failures
from trialsite.errors import Unavailable
from trialsite.server import installation

FULL = "The database's disk is full."


@login_not_required
@require_safe
@never_cache
def health(request: HttpRequest) -> JsonResponse:
    """Answer 200 if a patient could be enrolled now, and otherwise 503 with the cause.

    The broker is not checked, because enrolment does not need it.
    """
    try:
        _require_migrated()
        installation.require_key()
    except DatabaseError as error:
        return _unavailable(FULL if failures.is_full_disk(error) else "The database cannot be reached.")
    except Unavailable:
        # Anyone can ask, so the answer names no path.
        return _unavailable("The database is not set up for this version and this key.")
    if failures.lacks_space():
        return _unavailable(FULL)
    return JsonResponse({"status": "ok"})


@cache  # Reading the migrations is slow, and only success is remembered.
def _require_migrated() -> None:
    installation.require_migrated()


def _unavailable(detail: str) -> JsonResponse:
    return JsonResponse({"status": "unavailable", "detail": detail}, status=Unavailable.status)
