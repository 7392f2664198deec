"""The page on which a restored trial is reconciled."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization import choice, reconciliation
from randomization.forms.reconciliation import ReconciliationForm
from randomization.models import Recovery
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.restores import restores_of
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of


@trial_page(Permission.SET_UP)
def reconcile(request: HttpRequest, access: Access) -> HttpResponse:
    """Show what a restored trial has on record, and reconcile it once the coordinator signs."""
    trial = access.trial
    counts = reconciliation.patient_counts(access)
    is_closed = trial.status == Trial.Status.CLOSED
    waiting = [restore for restore in restores_of(trial) if not restore.is_reconciled]
    was_paused = bool(waiting) and waiting[0].status == Trial.Status.PAUSED
    form = ReconciliationForm.of(request, trial=trial, counts=counts, initial={"resume": not was_paused})
    form = signing.asking_name(form, access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            document = form.document(reconciliation.Reconciliation, refuse_unexplained=True)
            reconciliation.reconcile(access, document)
            if is_closed:
                messages.success(request, "The trial is reconciled. Kits can be handed out again.")
                return redirect("trial", trial.code)
            messages.success(
                request, "The trial is reconciled. Keep a copy of the new commitment outside Trialsite."
            )
            return redirect("versions", trial.code)
    recovered = Recovery.objects.filter(allocation__trial=trial, allocation__number__gt=counts.in_backup)
    unverified = recovered.exclude(arm_check=Recovery.ArmCheck.REPLAYED).select_related("allocation")
    context = {
        "form": form,
        "counts": counts,
        "was_paused": was_paused,
        "method": choice.read_method(access),
        "last": trial.allocations.filter(number=counts.in_backup).values("at").first(),
        "unverified": unverified.order_by("allocation__number"),
        "page": page_of(request, trial.sites.all()),
    }
    return render(request, "randomization/reconcile.html", context)
