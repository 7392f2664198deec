"""The middleware that checks each request before its view runs, and answers when the view refuses."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, UnreadablePostError
from django.urls import is_valid_path

from trialsite import failures
from trialsite.accounts import throttling
from trialsite.errors import Invalid, Refusal, TooLarge
from trialsite.middleware import denials, error_pages
from trialsite.middleware.error_pages import refusal_response

MAX_REQUEST_BYTES = 30_000_000
# This many digits already exceed the limit, and `int` raises an error on thousands of them.
_MAX_LENGTH_DIGITS = 20


class GuardMiddleware:
    """Refuses oversized, malformed and too frequent requests without reading their bodies.

    It also turns a view's refusal into a response, and keeps pages out of the caches of shared computers.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        try:
            _require_acceptable(request)
            _throttle(request)
        except Refusal as refusal:
            response = refusal_response(request, refusal)
        else:
            response = self.get_response(request)
        if response.status_code < 400:
            throttling.note_success(request)
        elif response.status_code == 405 and not request.path.startswith("/api/"):
            response = error_pages.wrong_method(request, allowed=response.get("Allow", ""))
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        """Answer a refusal, a database failure or a body that was cut short. Leave the rest to Django."""
        if failures.is_outage(exception):
            return error_pages.database_failure(request, exception)
        if isinstance(exception, UnreadablePostError):
            return refusal_response(request, error_pages.CUT_SHORT)
        if not isinstance(exception, Refusal):
            return None
        denials.record(request, exception)
        return refusal_response(request, exception)


def _require_acceptable(request: HttpRequest) -> None:
    """Refuse a request whose length or address is unacceptable, without reading its body."""
    length = request.META.get("CONTENT_LENGTH", "")
    if length.isdecimal():
        digits = length.lstrip("0")[:_MAX_LENGTH_DIGITS] or "0"
        if int(digits) > MAX_REQUEST_BYTES:
            raise TooLarge(f"A request can have at most {MAX_REQUEST_BYTES:,} bytes. Send a smaller file.")
    if not length and "HTTP_TRANSFER_ENCODING" in request.META:
        # Django would take such a body to be empty.
        raise error_pages.LengthRequired("Send the body with a Content-Length header, not in chunks.")
    if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
        raise Invalid("The address holds a NUL character.")
    if request.method not in ("GET", "HEAD") and _lacks_its_slash(request.path_info):
        # After a redirect, many clients would send a GET instead and report success.
        raise Invalid("Nothing was done, as the address must end with a slash.")


def _lacks_its_slash(path: str) -> bool:
    """Say whether the path matches a route only once a slash is added to its end."""
    return not path.endswith("/") and not is_valid_path(path) and bool(is_valid_path(f"{path}/"))


def _throttle(request: HttpRequest) -> None:
    """Count the request against its sender's rate limit, and refuse it if it is over the limit.

    An API request is counted later, once its token has been looked up. The health check is not counted.
    """
    if request.path.startswith(("/api/", "/health/")):
        return
    if person_id := request.user.pk:
        throttling.admit_person(request, person_id)
    else:
        throttling.admit_visitor(request)
