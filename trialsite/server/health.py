"""The health check, `GET /health/`."""

from functools import cache

from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.db import connection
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
        is_read_only = _is_read_only()
    except DatabaseError as error:
        return _unavailable(FULL if failures.is_full_disk(error) else "The database cannot be reached.")
    except Unavailable:
        # Anyone can ask, so the answer names no path.
        return _unavailable("The database is not set up for this version and this key.")
    if is_read_only:
        # After a failover the same address leads to the new primary, but only on a new connection.
        connection.close()
        return _unavailable("The database is read-only.")
    if failures.lacks_space():
        return _unavailable(FULL)
    return JsonResponse({"status": "ok"})


@cache  # Reading the migrations is slow, and only success is remembered.
def _require_migrated() -> None:
    installation.require_migrated()


def _is_read_only() -> bool:
    with connection.cursor() as cursor:
        cursor.execute("SHOW transaction_read_only")
        return cursor.fetchone()[0] == "on"


def _unavailable(detail: str) -> JsonResponse:
    body = {"status": "unavailable", "detail": detail}
    return JsonResponse(body, status=Unavailable.status, headers={"Retry-After": str(Unavailable.seconds)})
