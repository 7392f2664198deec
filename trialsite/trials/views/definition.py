"""Pages for a trial's details and its arms."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.accounts.actors import Actor
from trialsite.errors import WrongState
from trialsite.trials import approval, disclosure, set_up
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import NewTrial
from trialsite.trials.forms.definition import ArmForm, ChangeArmForm, ChangeDetailsForm, NewTrialForm
from trialsite.trials.roles import Permission
from trialsite.trials.views import confirmation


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
def arms(request: HttpRequest, access: Access) -> HttpResponse:
    """List the arms, and add one. A blinded coordinator sees none."""
    form = ArmForm.of(request)
    found = set_up.ARMS.of(access.trial)
    if form.is_valid():
        with form.catching():
            set_up.put_item(access, set_up.ARMS, form.arm(others=found))
            messages.success(request, "Added the arm.")
            return redirect("arms", access.trial.code)
    is_hidden = not disclosure.sees_arm_names(access)
    context = {
        "form": form,
        "can_change": set_up.ARMS.can_change(access.trial),
        "hidden": is_hidden,
        "arms": () if is_hidden else found,
    }
    return render(request, "trials/arms.html", context)


@trial_page(Permission.SET_UP)
def arm(request: HttpRequest, access: Access) -> HttpResponse:
    """Change or remove the arm whose code is in the query string."""
    # This comes before the search, which would tell a blinded coordinator whether an arm has this code.
    if not set_up.ARMS.can_change(access.trial):
        raise WrongState("The arms can no longer be changed.")
    code = request.GET.get("code", "")
    found = set_up.find_item(access.trial, set_up.ARMS, code)
    form = ChangeArmForm.of(request, initial=dict(found))
    is_removal = "remove" in request.POST
    if is_removal or form.is_valid():
        with form.catching():
            if is_removal:
                set_up.put_item(access, set_up.ARMS, None, replacing=code)
                messages.success(request, "Removed the arm.")
            else:
                others = [other for other in set_up.ARMS.of(access.trial) if other != found]
                set_up.put_item(access, set_up.ARMS, form.arm(others), replacing=code)
                messages.success(request, "Saved the arm.")
            return redirect("arms", access.trial.code)
    context = {"form": form, "title": "Change the arm", "remove": "Remove this arm", "back": "arms"}
    return render(request, "form_page.html", context)
