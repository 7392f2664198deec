"""The pages that pause, resume, close and unblind a trial."""

from collections.abc import Callable
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.documents import parse
from trialsite.trials import signing, status
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.forms import ReasonForm, SignedForm


@dataclass(frozen=True)
class StatusChange:
    """One change of status: its service, the words of its page, and whether it needs a signature."""

    service: Callable[[Access, Reason], None]
    title: str
    lead: str
    success_message: str
    signed: bool = False


PAUSE = StatusChange(
    status.pause, "Pause the trial", "No site can enrol until you resume it.", "The trial is paused."
)
RESUME = StatusChange(
    status.resume, "Resume the trial", "Open sites can enrol again.", "The trial is active again."
)
CLOSE = StatusChange(
    status.close,
    "Close the trial",
    "Nobody can be enrolled after you close the trial. You cannot undo this. The records stay readable.",
    "The trial is closed.",
    signed=True,
)
UNBLIND = StatusChange(
    status.unblind_for_all,
    "Unblind the trial for all members",
    "Every member will see the arm of each patient whose record they can read. Assessors stay "
    "blind. Do this only when the data are final. You cannot undo it.",
    "The trial is unblinded.",
    signed=True,
)


@trial_page(Permission.SET_UP)
def change_status(request: HttpRequest, access: Access, change: StatusChange) -> HttpResponse:
    """Ask for a reason, and for a signature if the change needs one, then make the change."""
    form_class = SignedForm if change.signed else ReasonForm
    form = signing.asking_name(form_class.of(request), access)
    if form.is_valid():
        with form.catching():
            if change.signed:
                signing.sign(access, form)
            change.service(access, parse(Reason, {"reason": form.cleaned_data["reason"]}))
            messages.success(request, change.success_message)
            return redirect(access.trial)
    context = {
        "form": form,
        "title": change.title,
        "lead": change.lead,
        "button": change.title,
        "grave": change.signed,
        "back": "set-up",
    }
    return render(request, "form_page.html", context)
