"""Pages for someone who is not signed in."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from trialsite.accounts import first_account, passwords, people, second_factor, sessions
from trialsite.accounts.forms import CodeForm, EmailForm, NewPasswordForm, SignInForm
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor
from trialsite.notices.outbox import mail_is_configured

SECONDS_FOR_THE_CODE = 600
# The key in the session of a sign-in whose password was right, and whose code is still to come.
AWAITING_CODE = "half_way"


@login_not_required
def sign_in(request: HttpRequest) -> HttpResponse:
    """Check the password, then sign the person in or ask for their second factor."""
    next_url = request.POST.get("next") or request.GET.get("next", "")
    if not _is_local_path(next_url):
        next_url = reverse("home")
    form = SignInForm.of(request, next_url=next_url)
    if form.is_valid():
        with form.catching():
            answers = form.cleaned_data
            person = passwords.check(Visitor.of(request), answers["username"], answers["password"])
            if not second_factor.authenticator_of(person):
                return _finish_sign_in(request, person, next_url, second_factor=False)
            request.session.cycle_key()
            auth_hash = person.get_session_auth_hash()
            request.session[AWAITING_CODE] = [person.pk, auth_hash, sessions.now(), next_url]
            return redirect("sign-in-code")
    context = {
        "form": form,
        "first_account": None if people.has_accounts() else first_account.ARGUMENTS,
        "timed_out": "timed_out" in request.session,
        "kept": bool(request.session.get("kept")),
        "minutes": settings.IDLE_MINUTES,
        "hours": sessions.MAX_HOURS,
    }
    return render(request, "accounts/sign_in.html", context)


@login_not_required
def code(request: HttpRequest) -> HttpResponse:
    """Ask for the second factor's code, after the right password was given in this browser."""
    person_id, auth_hash, started_at, next_url = request.session.get(AWAITING_CODE, (None, "", 0, ""))
    person = Person.objects.filter(pk=person_id, is_active=True).first()
    has_expired = sessions.now() - started_at > SECONDS_FOR_THE_CODE
    # The hash differs if the password was changed, or the person's sign-ins were ended, in the meantime.
    if not person or auth_hash != person.get_session_auth_hash() or has_expired:
        query = {"next": next_url} if next_url else None
        return redirect(reverse("sign-in", query=query))
    form = CodeForm.of(request)
    if form.is_valid():
        with form.catching():
            second_factor.check(Visitor.of(request), person, form.cleaned_data["code"])
            return _finish_sign_in(request, person, next_url, second_factor=True)
    return render(request, "accounts/code.html", {"form": form})


@login_not_required
def forgot_password(request: HttpRequest) -> HttpResponse:
    """Mail a link that resets a password. The answer does not say whether the address has an account."""
    form = EmailForm.of(request)
    can_mail = mail_is_configured()
    if can_mail and form.is_valid():
        passwords.ask_for_reset(Visitor.of(request), form.cleaned_data["email"])
        messages.success(
            request, "If that address has an account, a link is on its way. It works for an hour."
        )
        return redirect("sign-in")
    return render(request, "accounts/forgot_password.html", {"form": form if can_mail else None})


@login_not_required
def reset_password(request: HttpRequest, person_id: int, secret: str) -> HttpResponse:
    """Let the holder of a mailed link choose a new password."""
    person = passwords.owner_of_link(person_id, secret)
    form = NewPasswordForm.of(request)
    if form.is_valid():
        with form.catching():
            visitor = Visitor.of(request)
            passwords.reset_by_link(visitor, person_id, secret, form.cleaned_data["new_password"])
            request.session.flush()
            messages.success(request, "Your password is changed. Sign in with the new one.")
            return visitor.remember(person.email, redirect("sign-in"))
    lead = f"For {person.email}. This signs you out everywhere, and revokes your API tokens."
    return render(request, "form_page.html", {"form": form, "title": "Choose a new password", "lead": lead})


def _is_local_path(url: str) -> bool:
    """Say whether a URL is a path on this site, so that signing in cannot lead to another site."""
    return url.startswith("/") and url.isprintable() and url_has_allowed_host_and_scheme(url, None)


def _finish_sign_in(
    request: HttpRequest, person: Person, next_url: str, *, second_factor: bool
) -> HttpResponse:
    """Start the session, remember this browser, and go to `next_url`."""
    request.session.pop(AWAITING_CODE, None)
    sessions.start(request, person, second_factor=second_factor)
    return Visitor.of(request).remember(person.email, HttpResponseRedirect(next_url))
