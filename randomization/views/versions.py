"""A running trial's versions: reading them, and amending."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from randomization import amendment_effects, amendments, choice, history
from randomization.forms.amendment import AmendmentForm
from randomization.schemes import running_plan
from randomization.verification import nightly
from randomization.verification.downloads import bundle_download
from randomization.views.method import method_summary
from trialsite.trials import disclosure, signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_running
from trialsite.web.forms import PasswordForm


@trial_page(Permission.READ_TRIAL)
def versions(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the commitments of the versions and uploaded lists, and the outcome of the last replay."""
    trial = access.trial
    replay = nightly.last_replay(trial)
    context = {
        "versions": history.versions(trial),
        "lists": trial.list_parts.defer("content", "sizes"),
        "replay": replay,
        "replay_held": replay is not None and replay.action == nightly.HELD,
        "replay_broke_off": replay is not None and replay.action == nightly.BROKE_OFF,
    }
    return render(request, "randomization/versions.html", context)


@trial_page(Permission.READ_TOTALS)
def bundle(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download a closed trial's verification bundle."""
    return bundle_download(access)


@trial_page(Permission.SET_UP)
def amend(request: HttpRequest, access: Access) -> HttpResponse:
    """Ask for an amendment, then show it for review. The review's "change" button returns to the form."""
    require_running(access.trial, "amended")
    plan = running_plan(access.trial)
    arms = disclosure.arms_as_seen(access)
    form = AmendmentForm.of(
        request, trial=access.trial, arms=arms, current=plan.method, initial={"amends": plan.version}
    )
    if "change" not in request.POST and form.is_valid():
        with form.catching():
            return _review(request, access, form)
    return render(request, "randomization/amend.html", {"form": form})


def _review(request: HttpRequest, access: Access, changes: AmendmentForm) -> HttpResponse:
    """Show what the amendment would change, and make it once the coordinator confirms and signs."""
    amendment = changes.amendment()
    proposal = amendments.propose(access, amendment)
    form = signing.asking_name(PasswordForm(request.POST if "confirm" in request.POST else None), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            scheme = amendments.amend(access, amendment)
            messages.success(
                request,
                f"Version {scheme.version} now applies. Keep a copy of its commitment outside Trialsite.",
            )
            return redirect("versions", access.trial.code)
    trial = access.trial
    shares = [
        (arm, amendment.ratios.get(arm.code, arm.ratio), amendment.patients_go_on.get(arm.code))
        for arm in disclosure.arms_as_seen(access)
    ]
    context = {
        "form": form,
        "changes": changes,
        "amendment": amendment,
        "proposal": proposal,
        "shares": shares,
        "method_changes": proposal.method != choice.read_method(access),
        "envelopes": sum(amendment_effects.outdated_envelopes(trial, proposal).values()),
        "needs_kits": trial.uses_kits and amendment_effects.opened_arms(trial, proposal),
        "blinding_warnings": amendment_effects.blinding_warnings(trial, proposal),
        **method_summary(proposal.trial, proposal.method),
    }
    return render(request, "randomization/amend_review.html", context)
