"""Turns refusals and failures into responses: JSON under /api/, and a page elsewhere."""

import sys

from django.conf import settings
from django.core.exceptions import DisallowedHost, RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.db import connection
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, JsonResponse
from django.template.loader import render_to_string

from trialsite import failures
from trialsite.accounts import sessions
from trialsite.errors import (
    RETRY,
    Busy,
    Forbidden,
    Invalid,
    NotFound,
    Refusal,
    TooLarge,
    TooMany,
    Unavailable,
)

DATABASE_UNREACHABLE = Unavailable(f"The database is not answering. Wait a moment. {RETRY}")
DISK_FULL = Unavailable(f"The server's disk is full. Tell the person who runs the server. {RETRY}")
READ_ONLY = Unavailable(f"The database is read-only, so nothing was saved. Wait a moment. {RETRY}")
CUT_SHORT = Invalid("Only part of the request arrived, so nothing was done. Send it again.")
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
_NEEDED_IN_AN_EMERGENCY = ("sign-in", "unblind-patient", "doctors-link")
_TITLES_BY_CODE = {
    "stale_form": "This form has expired",
    "second_factor_required": "You need a second factor",
}


class Failure(Refusal):
    """The server failed in a way that nobody expected."""

    code = "server_error"
    status = 500


class WrongMethod(Refusal):
    """The page does not accept the request's HTTP method."""

    code = "method_not_allowed"
    status = 405


class LengthRequired(Refusal):
    """The request's body came in chunks, without a Content-Length header."""

    code = "length_required"
    status = 411


class StaleForm(Forbidden):
    """A form failed the check against cross-site request forgery (CSRF)."""

    code = "stale_form"


def refusal_response(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """Answer with the refusal and its status, as JSON under /api/ and as a page elsewhere."""
    headers = {"Retry-After": str(refusal.seconds)} if isinstance(refusal, TooMany | Unavailable) else {}
    if request.path.startswith("/api/"):
        body = {"code": refusal.code, "detail": refusal.detail, "fields": refusal.fields}
        return JsonResponse(body, status=refusal.status, headers=headers)
    title = _TITLES_BY_CODE.get(refusal.code) or _TITLES.get(refusal.status, "There is a problem")
    # Someone whose unblinding has failed needs the usual advice to telephone.
    route = request.resolver_match.url_name if request.resolver_match else ""
    is_busy = isinstance(refusal, Busy) and route not in _NEEDED_IN_AN_EMERGENCY
    if is_busy:
        title = "Trialsite is busy"
    context = {"is_busy": is_busy, "title": title, "detail": refusal.detail, "code": refusal.code}
    # With the request, the page would look its reader up in the database, which may be what failed.
    page_request = request if refusal.status < 500 else None
    page = render_to_string("refusal.html", context, page_request)
    # A refusal may quote what was sent, which need not be valid text.
    return HttpResponse(page.encode(errors="replace"), status=refusal.status, headers=headers)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Answer a request that Django itself rejected, and name the cause if it is the size or the host."""
    if outage := _outage_behind(exception):
        # Django calls it a bad request when it cannot save the session, whatever the cause.
        return database_failure(request, outage)
    refusal: Refusal = Invalid(
        "The request could not be read, so nothing was done. Go back and send it again."
    )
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
    """Answer with status 405. `allowed` lists the page's methods for the Allow header."""
    response = refusal_response(
        request, WrongMethod("Nothing was done. Use the link or button that leads here.")
    )
    response["Allow"] = allowed
    return response


def database_failure(request: HttpRequest, error: BaseException) -> HttpResponse:
    """Answer with status 503, and say whether the database is busy, read-only, full or not answering."""
    if failures.waited_too_long(error):
        return refusal_response(request, Busy())
    if failures.is_read_only(error):
        # After a failover the same address leads to the new primary, but only on a new connection.
        connection.close()
        return refusal_response(request, READ_ONLY)
    return refusal_response(request, DISK_FULL if failures.is_full_disk(error) else DATABASE_UNREACHABLE)


def server_error(request: HttpRequest) -> HttpResponse:
    """Answer after an uncaught exception: with 503 if the database cannot be used, and otherwise 500."""
    error = sys.exception()
    if isinstance(error, Busy):
        # Middleware writes to the trail too, where the guard cannot catch a refusal.
        return refusal_response(request, error)
    if outage := _outage_behind(error):
        return database_failure(request, outage)
    return refusal_response(
        request, Failure(f"There was an error on the server, and it has been logged. {RETRY}")
    )


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Answer a form that failed the CSRF check, as it does after signing in again in another tab.

    If the person is signed in and the browser says that the form came from this site, its answers are kept
    and the person is sent back to it. Otherwise it is refused.
    """
    is_from_this_site = request.headers.get("Sec-Fetch-Site") == "same-origin" and "Origin" not in reason
    if request.user.pk and is_from_this_site:
        return HttpResponseRedirect(sessions.keep_form(request, request.user.pk))
    message = "Nothing was saved. Go back, reload the page and send it again."
    if "cookie" in reason:
        message += " Your browser must accept this site's cookies."
    return refusal_response(request, StaleForm(message))


def _outage_behind(error: BaseException | None) -> BaseException | None:
    """Find the database's failure that led to an error, if one did."""
    while error and not failures.is_outage(error):
        error = error.__context__
    return error
