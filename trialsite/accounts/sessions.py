"""A browser's sign-in: its start, its time-out, and the form that was being filled in when it ran out."""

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
    auth.login(request, person)
    request.session.cycle_key()
    request.session.update({SECOND_FACTOR: second_factor, "since": now(), "seen": now()})
    if request.session.pop("timed_out", person.pk) != person.pk:
        request.session.pop("kept", None)
    details = {"second factor": second_factor}
    trail.record(Actor(person), "signed in", subject=person.email, details=details)


def keep_form(request: HttpRequest, person_id: int) -> str:
    """Gives the page that the form was on. What is kept is never acted on: it only fills the form again."""
    page = _page_of_form(request)
    answers = {
        name: values
        for name, values in request.POST.lists()
        if "password" not in name and name not in ("repeated", "csrfmiddlewaretoken")
    }
    # An outdated sign-in form must not take the place of the form that it was to bring back.
    is_public = request.resolver_match and not _needs_sign_in(request.resolver_match.func)
    if not is_public and len(str(answers)) <= MAX_KEPT_LETTERS:
        request.session["kept"] = [page, keys.seal(answers, _place(person_id)).hex()]
    return page


def now() -> float:
    return timezone.now().timestamp()


class TimeOutMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if not request.path.startswith("/api/") and request.user.is_authenticated:
            _watch_the_time(request, request.user)
        return self.get_response(request)

    def process_view(self, request: HttpRequest, view: Any, *_: object) -> HttpResponse | None:
        """This comes after the check for forged requests."""
        if not _needs_sign_in(view):
            return None
        if request.user.is_authenticated:
            _bring_back_form(request, request.user)
        elif request.method == "POST" and (person_id := request.session.get("timed_out")):
            return redirect_to_login(keep_form(request, person_id))
        return None


def _watch_the_time(request: HttpRequest, person: Person) -> None:
    session = request.session
    since = session.get("since") or (person.last_login.timestamp() if person.last_login else 0)
    idle = now() - session.get("seen", since)
    if idle > settings.IDLE_MINUTES * 60 or now() - since > MAX_HOURS * 3600:
        kept = session.get("kept")
        auth.logout(request)
        session.update({"timed_out": person.pk, "kept": kept})
    elif idle > _NOTE_EVERY_SECONDS:
        session.update({"since": since, "seen": now()})


def _bring_back_form(request: HttpRequest, person: Person) -> None:
    """`Form.of` fills itself from `request.kept_answers`."""
    page, sealed = request.session.get("kept") or (None, "")
    if page == request.get_full_path():
        del request.session["kept"]
        if request.method == "GET":
            request.kept_answers = keys.unseal(bytes.fromhex(sealed), _place(person.pk))  # type: ignore[attr-defined]
            messages.warning(request, "What you last sent was not acted on. Check it, then send it again.")


def _page_of_form(request: HttpRequest) -> str:
    page = request.get_full_path()
    referrer = request.headers.get("Referer", "")
    if url_has_allowed_host_and_scheme(referrer, request.get_host()):
        page = urlsplit(referrer)._replace(scheme="", netloc="").geturl()
    return page if url_has_allowed_host_and_scheme(page, None) else "/"


def _needs_sign_in(view: object) -> bool:
    return getattr(view, "login_required", True)


def _place(person_id: int) -> str:
    return f"form of {person_id}"
