"""A browser's sign-in: its start, its time-out, and the form that was being filled in when it ran out.

The session holds the time of the sign-in under "since", and that of a recent request under "seen". After a
time-out, "timed_out" has the person's id, and "kept" has the page and sealed answers of a form that they sent
too late.
"""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme

from trialsite import keys
from trialsite.accounts.actors import SECOND_FACTOR, Actor
from trialsite.accounts.models import Person
from trialsite.audit import trail

MAX_HOURS = 12
MAX_KEPT_LETTERS = 200_000
# Writing the time at every request would cost each page an update.
_NOTE_EVERY_SECONDS = 60


@transaction.atomic
def start(request: HttpRequest, person: Person, *, second_factor: bool = False) -> None:
    """Sign the person in, and record it in the trail. The caller has checked their password and any code."""
    auth.login(request, person)
    request.session.cycle_key()
    request.session.update({SECOND_FACTOR: second_factor, "since": now(), "seen": now()})
    timed_out_person_id = request.session.pop("timed_out", person.pk)
    if timed_out_person_id != person.pk:
        # The kept form belongs to someone else who used this browser.
        request.session.pop("kept", None)
    details = {"second factor": second_factor}
    trail.record(Actor(person), "signed in", subject=person.email, details=details)


def keep_form(request: HttpRequest, person_id: int) -> str:
    """Keep a sent form's answers in the session, without passwords, and return the page that it was on.

    What is kept is never acted on: it only fills the form in again.
    """
    page = _page_of_form(request)
    answers = {
        name: values
        for name, values in request.POST.lists()
        if "password" not in name and name not in ("repeated", "csrfmiddlewaretoken")
    }
    # An outdated sign-in form must not take the place of the form that it was to bring back.
    route = request.resolver_match
    is_public = route is not None and not _needs_sign_in(route.func)
    if not is_public and len(str(answers)) <= MAX_KEPT_LETTERS:
        sealed = keys.seal(answers, _sealing_context(person_id))
        request.session["kept"] = [page, sealed.hex()]
    return page


def now() -> float:
    """Return the time as a number of seconds, which a session can store."""
    return timezone.now().timestamp()


class TimeOutMiddleware:
    """Ends a sign-in that is idle or too old, and brings back the form that its user was filling in."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if not request.path.startswith("/api/") and request.user.is_authenticated:
            _enforce_time_limits(request, request.user)
        return self.get_response(request)

    def process_view(self, request: HttpRequest, view: Any, *_: object) -> HttpResponse | None:
        """Keep a form that is sent after a time-out, or bring it back once its user has signed in again.

        This is done here and not in `__call__`, so that it comes after the check for forged requests.
        """
        if not _needs_sign_in(view):
            return None
        if request.user.is_authenticated:
            _bring_back_form(request, request.user)
        elif request.method == "POST":
            person_id = request.session.get("timed_out")
            if person_id:
                page = keep_form(request, person_id)
                return redirect_to_login(page)
        return None


def _enforce_time_limits(request: HttpRequest, person: Person) -> None:
    """Sign the person out if the sign-in is idle or too old. Otherwise note that they were seen."""
    session = request.session
    since = session.get("since")
    if not since:
        since = person.last_login.timestamp() if person.last_login else 0
    idle_seconds = now() - session.get("seen", since)
    is_idle = idle_seconds > settings.IDLE_MINUTES * 60
    is_too_old = now() - since > MAX_HOURS * 3600
    if is_idle or is_too_old:
        # Signing out empties the session, so a kept form is carried over.
        kept = session.get("kept")
        auth.logout(request)
        session.update({"timed_out": person.pk, "kept": kept})
    elif idle_seconds > _NOTE_EVERY_SECONDS:
        session.update({"since": since, "seen": now()})


def _bring_back_form(request: HttpRequest, person: Person) -> None:
    """On the page of a kept form, move its answers to `request.kept_answers`, where `Form.of` finds them."""
    kept = request.session.get("kept")
    if not kept:
        return
    page, sealed = kept
    if page != request.get_full_path():
        return
    del request.session["kept"]
    if request.method == "GET":
        answers = keys.unseal(bytes.fromhex(sealed), _sealing_context(person.pk))
        request.kept_answers = answers  # type: ignore[attr-defined]
        messages.warning(request, "Your last form was not processed. Check your answers, then send it again.")


def _page_of_form(request: HttpRequest) -> str:
    """Return the page on this site that a form was sent from, or else the one that it was sent to."""
    page = request.get_full_path()
    referrer = request.headers.get("Referer", "")
    if url_has_allowed_host_and_scheme(referrer, request.get_host()):
        page = urlsplit(referrer)._replace(scheme="", netloc="").geturl()
    return page if url_has_allowed_host_and_scheme(page, None) else "/"


def _needs_sign_in(view: object) -> bool:
    return getattr(view, "login_required", True)


def _sealing_context(person_id: int) -> str:
    return f"form of {person_id}"
