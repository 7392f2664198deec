"""Pages for someone who is not signed in."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from trialsite.accounts import passwords, second_factor, sessions
from trialsite.accounts.forms import CodeForm, EmailForm, NewPasswordForm, SignInForm
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor
from trialsite.notices.outbox import mail_is_configured

SECONDS_FOR_THE_CODE = 600


@login_not_required
def sign_in(request: HttpRequest) -> HttpResponse:
    then = request.POST.get("next") or request.GET.get("next", "")
    if not (then.startswith("/") and then.isprintable() and url_has_allowed_host_and_scheme(then, None)):
        then = reverse("home")
    form = SignInForm.of(request, next_url=then)
    if form.is_valid():
        with form.catching():
            answers = form.cleaned_data
            person = passwords.check(Visitor.of(request), answers["username"], answers["password"])
            if not second_factor.authenticator_of(person):
                return _enter(request, person, then, second_factor=False)
            request.session.cycle_key()
            request.session["half_way"] = [person.pk, person.get_session_auth_hash(), sessions.now(), then]
            return redirect("sign-in-code")
    context = {
        "form": form,
        "next": then,
        "timed_out": "timed_out" in request.session,
        "kept": bool(request.session.get("kept")),
        "minutes": settings.IDLE_MINUTES,
        "hours": sessions.MAX_HOURS,
    }
    return render(request, "accounts/sign_in.html", context)


@login_not_required
def code(request: HttpRequest) -> HttpResponse:
    person_id, proof, since, then = request.session.get("half_way", (None, "", 0, ""))
    person = Person.objects.filter(pk=person_id, is_active=True).first()
    if not person or proof != person.get_session_auth_hash() or sessions.now() - since > SECONDS_FOR_THE_CODE:
        return redirect(reverse("sign-in", query={"next": then} if then else None))
    form = CodeForm.of(request)
    if form.is_valid():
        with form.catching():
            second_factor.check(Visitor.of(request), person, form.cleaned_data["code"])
            return _enter(request, person, then, second_factor=True)
    return render(request, "accounts/code.html", {"form": form})


@login_not_required
def forgot_password(request: HttpRequest) -> HttpResponse:
    form = EmailForm.of(request)
    mail = mail_is_configured()
    if mail and form.is_valid():
        passwords.ask_for_reset(Visitor.of(request), form.cleaned_data["email"])
        messages.success(
            request, "If that address has an account, a link is on its way. It works for an hour."
        )
        return redirect("sign-in")
    return render(request, "accounts/forgot_password.html", {"form": form if mail else None})


@login_not_required
def reset_password(request: HttpRequest, person_id: int, secret: str) -> HttpResponse:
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


def _enter(request: HttpRequest, person: Person, then: str, *, second_factor: bool) -> HttpResponse:
    request.session.pop("half_way", None)
    sessions.start(request, person, second_factor=second_factor)
    return Visitor.of(request).remember(person.email, HttpResponseRedirect(then))
