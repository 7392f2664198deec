from collections.abc import Callable
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.documents import parse
from trialsite.trials import status
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.forms import ReasonForm, SignedForm


@dataclass(frozen=True)
class Act:
    service: Callable[[Access, Reason], None]
    title: str
    lead: str
    done: str
    signed: bool = False


PAUSE = Act(status.pause, "Pause the trial", "No site can enrol until you resume it.", "The trial is paused.")
RESUME = Act(status.resume, "Resume the trial", "Open sites can enrol again.", "The trial is active again.")
CLOSE = Act(
    status.close,
    "Close the trial",
    "Nobody can be enrolled after you close the trial. You cannot undo this. The records stay readable.",
    "The trial is closed.",
    signed=True,
)
UNBLIND = Act(
    status.unblind_for_all,
    "Unblind the trial for all members",
    "Every member will see the arm of each patient whose record they can read. Do this only when the "
    "data are final. You cannot undo it.",
    "The trial is unblinded.",
    signed=True,
)


@trial_page(Permission.SET_UP)
def change_status(request: HttpRequest, access: Access, act: Act) -> HttpResponse:
    form = (SignedForm if act.signed else ReasonForm).of(request)
    if form.is_valid():
        with form.catching():
            if act.signed:
                access.sign(form.cleaned_data["password"])
            act.service(access, parse(Reason, {"reason": form.cleaned_data["reason"]}))
            messages.success(request, act.done)
            return redirect(access.trial)
    context = {
        "title": act.title,
        "lead": act.lead,
        "button": act.title,
        "grave": act.signed,
        "back": "set-up",
    }
    return render(request, "form_page.html", {**context, "form": form})
