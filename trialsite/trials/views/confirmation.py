"""The page that asks "are you sure?" between a form and its act, with a signature if the act needs one."""

from collections.abc import Sequence

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.forms.team import ConfirmationForm


def ask(
    request: HttpRequest,
    title: str,
    warnings: Sequence[str],
    button: str,
    *,
    cancel: str,
    signer: Access | None = None,
) -> HttpResponse | None:
    """Return the page that shows the warnings, or None once the person has confirmed and the act may go on.

    The page sends the request's answers to the same address again. `cancel` is the address to return to. With
    a `signer`, confirming needs their password, and they can then sign the act.
    """
    form = ConfirmationForm(request.POST, signed=signer is not None)
    if signer:
        signing.asking_name(form, signer)
    if form.is_valid():
        with form.catching():
            if signer:
                signing.sign(signer, form)
            return None
    context = {"form": form, "title": title, "warnings": warnings, "button": button, "cancel": cancel}
    return render(request, "trials/confirmation.html", {**context, "grave": True})
