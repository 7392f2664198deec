"""Refusals and failures, as JSON under /api/ and as a page elsewhere."""

import sys

from django.conf import settings
from django.core.exceptions import DisallowedHost, RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, JsonResponse
from django.template.loader import render_to_string

from trialsite.accounts import sessions
from trialsite.errors import Forbidden, Invalid, NotFound, Refusal, TooLarge, TooMany, Unavailable
from trialsite.failures import is_full_disk

_RETRY = "If you were enrolling a patient, send the same details again: nobody is allocated twice."
DATABASE_UNREACHABLE = Unavailable(f"The database is not answering. Wait a moment. {_RETRY}")
DISK_FULL = Unavailable(f"The server's disk is full. Tell whoever runs this installation. {_RETRY}")
CUT_SHORT = Invalid("The request did not arrive whole, so nothing was done. Send it again.")
_TITLES = {
    400: "The request was not understood",
    403: "You cannot do this",
    404: "Page not found",
    405: "This page cannot be opened that way",
    409: "This cannot be done now",
    413: "That is too large",
    429: "Wait before you try again",
    500: "Something went wrong",
    503: "Trialsite is not available",
}
_TITLES_BY_CODE = {
    "stale_form": "This form has expired",
    "second_factor_required": "You need a second factor",
}


class Failure(Refusal):
    code = "server_error"
    status = 500


class WrongMethod(Refusal):
    code = "method_not_allowed"
    status = 405


class LengthRequired(Refusal):
    code = "length_required"
    status = 411


class StaleForm(Forbidden):
    code = "stale_form"


def refusal_response(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    headers = {"Retry-After": str(refusal.seconds)} if isinstance(refusal, TooMany) else {}
    if request.path.startswith("/api/"):
        body = {"code": refusal.code, "detail": refusal.detail, "fields": refusal.fields}
        return JsonResponse(body, status=refusal.status, headers=headers)
    title = _TITLES_BY_CODE.get(refusal.code) or _TITLES.get(refusal.status, "There is a problem")
    context = {"title": title, "detail": refusal.detail, "code": refusal.code}
    # A page that knows its reader needs the database, which may be what failed.
    page = render_to_string("refusal.html", context, request if refusal.status < 500 else None)
    # A refusal may quote what was sent, which need not be valid text.
    return HttpResponse(page.encode(errors="replace"), status=refusal.status, headers=headers)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    refusal: Refusal = Invalid("The request is malformed, so nothing was done. Go back and send it again.")
    if isinstance(exception, RequestDataTooBig | TooManyFieldsSent | TooManyFilesSent):
        refusal = TooLarge(
            f"A form can hold {settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields, "
            f"{settings.DATA_UPLOAD_MAX_MEMORY_SIZE:,} bytes of text and "
            f"{settings.DATA_UPLOAD_MAX_NUMBER_FILES} files. Nothing was saved."
        )
    elif isinstance(exception, DisallowedHost):
        refusal = Invalid(
            "Trialsite does not answer to this host name. Its operator sets it in TRIALSITE_URL."
        )
    return refusal_response(request, refusal)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal_response(request, Forbidden("Your account does not allow this."))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal_response(
        request, NotFound("There is nothing at this address. Check it for a typing mistake.")
    )


def wrong_method(request: HttpRequest, allowed: str) -> HttpResponse:
    response = refusal_response(
        request, WrongMethod("Nothing was done. Use the link or button that leads here.")
    )
    response["Allow"] = allowed
    return response


def database_failure(request: HttpRequest, error: Exception) -> HttpResponse:
    return refusal_response(request, DISK_FULL if is_full_disk(error) else DATABASE_UNREACHABLE)


def server_error(request: HttpRequest) -> HttpResponse:
    if isinstance(error := sys.exception(), OperationalError | InterfaceError):
        return database_failure(request, error)
    return refusal_response(request, Failure(f"The server failed, and has logged where. {_RETRY}"))


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Signing in again in another tab outdates a form. If the browser says that it is ours, it is kept."""
    if request.user.pk and request.headers.get("Sec-Fetch-Site") == "same-origin" and "Origin" not in reason:
        return HttpResponseRedirect(sessions.keep_form(request, request.user.pk))
    message = "Nothing was saved. Go back, reload the page and send it again."
    if "cookie" in reason:
        message += " Your browser must accept this site's cookies."
    return refusal_response(request, StaleForm(message))
