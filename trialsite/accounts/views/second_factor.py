"""The page on which a person sets up or manages their own second factor."""

from textwrap import wrap

import segno
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite import keys
from trialsite.accounts import second_factor
from trialsite.accounts.actors import SECOND_FACTOR, Actor
from trialsite.accounts.forms import SecondFactorForm, SetUpForm
from trialsite.accounts.models import Authenticator


def page(request: HttpRequest) -> HttpResponse:
    """Manage the person's second factor, or set one up if they have none."""
    actor = Actor.of(request)
    if authenticator := second_factor.authenticator_of(actor.person):
        return _manage(request, actor, authenticator)
    return _set_up(request, actor)


def _set_up(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Show a new secret as a QR code, and turn the second factor on once a code from it is typed."""
    # The secret outlasts a reload, which a phone may do while its owner is in the other app.
    sealing_context = f"new second factor of {actor.person.pk}"
    form = SetUpForm.of(request)
    if "new_secret" not in request.session:
        request.session["new_secret"] = keys.seal(second_factor.new_secret(), sealing_context).hex()
    secret = keys.unseal(bytes.fromhex(request.session["new_secret"]), sealing_context)
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data["password"])
            codes = second_factor.set_up(signed, secret, form.cleaned_data["code"])
            del request.session["new_secret"]
            _stay_signed_in(request, actor, with_second_factor=True)
            return render(request, "accounts/recovery_codes.html", {"codes": codes})
    address = second_factor.address_for_app(actor.person, secret)
    picture = segno.make(address).svg_inline(scale=4, light="#fff", title="QR code for your app")
    key_in_groups = " ".join(wrap(secret, width=4))
    context = {"form": form, "picture": picture, "address": address, "key": key_in_groups}
    return render(request, "accounts/set_up_second_factor.html", context)


def _manage(request: HttpRequest, actor: Actor, authenticator: Authenticator) -> HttpResponse:
    """Make new recovery codes, or remove the second factor."""
    if "code" in request.POST:
        # This is the form that set the second factor up, sent again by a reload of the page with the codes.
        messages.warning(request, second_factor.CODES_KEPT)
        return redirect("second-factor")
    form = SecondFactorForm.of(request, mark=second_factor.mark_of_codes(authenticator))
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data["password"])
            if "remove" not in request.POST:
                codes = second_factor.renew_recovery_codes(signed, form.cleaned_data["replacing"])
                return render(request, "accounts/recovery_codes.html", {"codes": codes})
            second_factor.remove(signed, actor.person)
            _stay_signed_in(request, actor, with_second_factor=False)
            messages.success(request, "Your second factor is removed. You can set up a new one now.")
            return redirect("second-factor")
    context = {"form": form, "codes_left": len(authenticator.recovery_codes)}
    return render(request, "accounts/second_factor.html", context)


def _stay_signed_in(request: HttpRequest, actor: Actor, *, with_second_factor: bool) -> None:
    """Keep this browser signed in after a change that ends the person's other sign-ins."""
    update_session_auth_hash(request, actor.person)
    request.session[SECOND_FACTOR] = with_second_factor
