"""A person's own name, password, weekly digest and tokens."""

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from trialsite.accounts import people, subscriptions, tokens
from trialsite.accounts.actors import Actor
from trialsite.accounts.forms import ChangePasswordForm, NameForm, TokenForm
from trialsite.documents import parse
from trialsite.notices.outbox import mail_is_configured


def account(request: HttpRequest) -> HttpResponse:
    """Show the person's account and tokens, and create a token. Its secret is shown only this once."""
    actor = Actor.of(request)
    form = TokenForm.of(request)
    secret = None
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data.pop("password"))
            secret = tokens.issue_token(signed, form.document(tokens.NewToken))
            form = TokenForm()
    context = {
        "form": form,
        "secret": secret,
        "tokens": tokens.tokens_of(actor),
        "actor": actor,
        "digest": subscriptions.subscription_of(actor.person),
        "has_mail": mail_is_configured(),
    }
    return render(request, "accounts/account.html", context)


@require_POST
def weekly_digest(request: HttpRequest) -> HttpResponse:
    """Switch the person's weekly digest on or off."""
    wanted = "on" in request.POST
    subscriptions.choose(Actor.of(request), wanted=wanted)
    messages.success(request, "You will get the digest each Monday." if wanted else "You will get no digest.")
    return redirect("account")


@require_POST
def revoke_token(request: HttpRequest, token_id: int) -> HttpResponse:
    """Revoke one of the person's own tokens."""
    tokens.revoke_token(Actor.of(request), token_id)
    messages.success(request, "The token no longer works.")
    return redirect("account")


def change_name(request: HttpRequest) -> HttpResponse:
    """Give or correct the name that is shown with the person's acts and signatures."""
    actor = Actor.of(request)
    form = NameForm.of(request, initial={"name": actor.person.name})
    if form.is_valid():
        with form.catching("name"):
            name = parse(people.FullName, form.cleaned_data["name"])
    # A refusal above has made the form invalid.
    if form.is_valid():
        with form.catching():
            people.change_name(actor.signed_with(form.cleaned_data["password"]), name)
            messages.success(request, "Saved your name.")
            return redirect("account")
    lead = "Your name is shown with what you do and sign from now on. Earlier signatures keep the old name."
    return render(request, "form_page.html", {"form": form, "title": "Change your name", "lead": lead})


def change_password(request: HttpRequest) -> HttpResponse:
    """Change the password. This browser stays signed in, and all others are signed out."""
    form = ChangePasswordForm.of(request)
    if form.is_valid():
        with form.catching():
            signed = Actor.of(request).signed_with(form.cleaned_data["password"])
            people.change_password(signed, form.cleaned_data["new_password"])
            update_session_auth_hash(request, signed.person)
            messages.success(request, "Your password is changed, and you are signed out everywhere else.")
            return redirect("account")
    return render(request, "form_page.html", {"form": form, "title": "Change your password"})
