"""The review before a trial is activated, and the certificate afterwards."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from randomization import activation, certificate, choice, specification
from randomization.forms.set_up import ActivationForm
from randomization.views.method import method_summary
from trialsite.trials import id_marks, members, signing, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.entry_form import doubts
from trialsite.trials.models import Trial
from trialsite.trials.roles import RECRUITERS, Permission, Role
from trialsite.trials.status import require_status

# A longer list of sites is folded away, so that the signature is not pushed far down the page.
MOST_SITES_UNFOLDED = 20


@trial_page(Permission.SET_UP)
def activate(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the whole draft for review, and activate it once the coordinator signs."""
    require_status(access.trial, "activated", Trial.Status.DRAFT)
    digest = activation.review_digest(access.trial)
    form = signing.asking_name(ActivationForm.of(request, digest=digest), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            activation.activate(access, form.document(activation.Activation))
            messages.success(
                request,
                "The trial is active. Download the activation certificate, and file it outside Trialsite.",
            )
            return redirect(access.trial)
    trial = access.trial
    method = choice.read_method(access)
    sites = list(trial.sites.all())
    context = {
        "form": form,
        "sections": list(specification.sections(trial, method, sites)),
        "method_section": specification.METHOD,
        "folded_section": specification.SITES if len(sites) > MOST_SITES_UNFOLDED else None,
        "obstacles": activation.obstacles(trial),
        "warnings": doubts.warnings_of(trial.form),
        "id_marks": id_marks.in_words(trial),
        "unblinded": unblinded_roles.current_in_words(trial),
        "gaps": _gaps_in_team(access),
        **method_summary(trial, method),
    }
    return render(request, "randomization/activate.html", context)


@trial_page(Permission.READ_METHOD)
def full_certificate(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the activation certificate."""
    return certificate.full_copy(access)


@trial_page(Permission.READ_TRIAL)
def recruiters_certificate(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the recruiters' copy of the activation certificate."""
    return certificate.recruiters_copy(access)


def _gaps_in_team(access: Access) -> list[str]:
    """Write a warning for each role that the trial needs and nobody has. None of them stops activation."""
    roles = set(members.team(access).values_list("role", flat=True))
    gaps = []
    if not roles & RECRUITERS:
        gaps.append("There is no investigator or clerk yet, so nobody can enrol.")
    if Role.STATISTICIAN not in roles:
        gaps.append("There is no statistician yet, so nobody can read the balance.")
    if access.trial.is_double_blind and Role.PHARMACIST not in roles:
        gaps.append("There is no pharmacist yet, so nobody can dispense the treatment for a treatment code.")
    return gaps
