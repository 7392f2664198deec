"""Pages for a trial's details and for the lists in its definition."""

from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.accounts.actors import Actor
from trialsite.errors import WrongState
from trialsite.trials import approval, disclosure, set_up
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import NewTrial
from trialsite.trials.forms.definition import (
    ArmForm,
    ChangeDetailsForm,
    FactorForm,
    ItemForm,
    NewTrialForm,
    QuestionForm,
)
from trialsite.trials.roles import Permission
from trialsite.trials.views import confirmation


@dataclass(frozen=True)
class ListPage:
    """What differs between the pages for arms, factors and eligibility questions."""

    part: set_up.Part
    form: type[ItemForm]
    title: str
    noun: str


ARMS = ListPage(set_up.ARMS, ArmForm, "Arms", "arm")
FACTORS = ListPage(set_up.FACTORS, FactorForm, "Factors", "factor")
ELIGIBILITY = ListPage(set_up.ELIGIBILITY, QuestionForm, "Eligibility questions", "question")


def new_trial(request: HttpRequest) -> HttpResponse:
    """Create a draft trial, with the signed-in person as its coordinator."""
    actor = Actor.of(request)
    form = NewTrialForm.of(request)
    set_up.require_creator(actor)
    if form.is_valid():
        with form.catching():
            access = set_up.create_trial(actor, form.document(NewTrial, approve_unblinded_roles=True))
            return redirect("set-up", access.trial.code)
    context = {"form": form, "title": "New trial", "button": "Create the draft"}
    return render(request, "trials/new.html", context)


@trial_page(Permission.SET_UP)
def details(request: HttpRequest, access: Access) -> HttpResponse:
    """Change the trial's details. Those that activation fixes are then shown but disabled."""
    form = ChangeDetailsForm.of(request, initial=vars(access.trial))
    if not access.trial.is_draft:
        form.lock_fixed_details()
    if disclosure.is_open_to_all(access.trial):
        del form.fields["approve_unblinded_roles"]
    if form.is_valid():
        with form.catching():
            changes = form.changes()
            if set_up.ends_approval(access.trial, changes) and (
                page := _confirm_end_of_approval(request, access)
            ):
                return page
            set_up.change_details(access, changes)
            messages.success(request, "Saved the trial's details.")
            return redirect("set-up", access.trial.code)
    context = {"form": form, "title": "Details and blinding", "back": "set-up"}
    return render(request, "form_page.html", context)


def _confirm_end_of_approval(request: HttpRequest, access: Access) -> HttpResponse | None:
    warnings = [
        f"After {approval.SETTLING_DAYS} days, one coordinator alone can let someone see the arms of "
        "patients. Until then, approval is still needed.",
        "Monitors, statisticians and other coordinators are told now.",
    ]
    title = "Switch off the approval of unblinded roles?"
    return confirmation.ask(request, title, warnings, "Switch it off", cancel=request.path, signer=access)


@trial_page(Permission.SET_UP)
def items(request: HttpRequest, access: Access, page: ListPage) -> HttpResponse:
    """List the arms, factors or questions, and add one. A blinded coordinator sees no arms."""
    form = page.form.of(request)
    found = page.part.of(access.trial)
    if form.is_valid():
        with form.catching():
            taken_codes = {item.code.lower() for item in found}
            set_up.put_item(access, page.part, form.item(taken_codes))
            messages.success(request, f"Added the {page.noun}.")
            return redirect(page.part.field, access.trial.code)
    is_hidden = page is ARMS and not disclosure.sees_arm_names(access)
    context = {
        "page": page,
        "form": form,
        "can_change": page.part.can_change(access.trial),
        "hidden": is_hidden,
        "items": () if is_hidden else found,
    }
    return render(request, f"trials/{page.part.field}.html", context)


@trial_page(Permission.SET_UP)
def item(request: HttpRequest, access: Access, page: ListPage) -> HttpResponse:
    """Change or remove the arm, factor or question whose code is in the query string."""
    # This comes before the search, which would tell a blinded coordinator whether an arm has this code.
    if not page.part.can_change(access.trial):
        raise WrongState(f"The {page.noun}s can no longer be changed.")
    code = request.GET.get("code", "")
    found = set_up.find_item(access.trial, page.part, code)
    form = page.form.of(request, initial=dict(found))
    is_removal = "remove" in request.POST
    if is_removal or form.is_valid():
        with form.catching():
            if is_removal:
                set_up.put_item(access, page.part, None, replacing=code)
                messages.success(request, f"Removed the {page.noun}.")
            else:
                taken_codes = {other.code.lower() for other in page.part.of(access.trial) if other != found}
                set_up.put_item(access, page.part, form.item(taken_codes), replacing=code)
                messages.success(request, f"Saved the {page.noun}.")
            return redirect(page.part.field, access.trial.code)
    context = {
        "form": form,
        "title": f"Change the {page.noun}",
        "remove": f"Remove this {page.noun}",
        "back": page.part.field,
    }
    return render(request, "form_page.html", context)
