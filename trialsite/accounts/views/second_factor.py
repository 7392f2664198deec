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


def page(request: HttpRequest) -> HttpResponse:
    actor = Actor.of(request)
    if held := second_factor.authenticator_of(actor.person):
        return _manage(request, actor, len(held.recovery_codes))
    return _set_up(request, actor)


def _set_up(request: HttpRequest, actor: Actor) -> HttpResponse:
    # The secret outlasts a reload, which a phone may do while its owner is in the other app.
    place = f"new second factor of {actor.person.pk}"
    form = SetUpForm.of(request)
    if "new_secret" not in request.session:
        request.session["new_secret"] = keys.seal(second_factor.new_secret(), place).hex()
    secret = keys.unseal(bytes.fromhex(request.session["new_secret"]), place)
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data["password"])
            codes = second_factor.set_up(signed, secret, form.cleaned_data["code"])
            del request.session["new_secret"]
            _stay_signed_in(request, actor, with_second_factor=True)
            return render(request, "accounts/recovery_codes.html", {"codes": codes})
    address = second_factor.address_for_app(actor.person, secret)
    picture = segno.make(address).svg_inline(scale=4, light="#fff", title="QR code for your app")
    context = {"form": form, "picture": picture, "address": address, "key": " ".join(wrap(secret, 4))}
    return render(request, "accounts/set_up_second_factor.html", context)


def _manage(request: HttpRequest, actor: Actor, codes_left: int) -> HttpResponse:
    form = SecondFactorForm.of(request)
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data["password"])
            if "remove" not in request.POST:
                codes = second_factor.renew_recovery_codes(signed)
                return render(request, "accounts/recovery_codes.html", {"codes": codes})
            second_factor.remove(signed, actor.person)
            _stay_signed_in(request, actor, with_second_factor=False)
            messages.success(request, "Your second factor is removed. You can set up a new one now.")
            return redirect("second-factor")
    return render(request, "accounts/second_factor.html", {"form": form, "codes_left": codes_left})


def _stay_signed_in(request: HttpRequest, actor: Actor, *, with_second_factor: bool) -> None:
    update_session_auth_hash(request, actor.person)
    request.session[SECOND_FACTOR] = with_second_factor
