"""The page on which a restored trial is reconciled."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization import choice, reconciliation
from randomization.forms.reconciliation import ReconciliationForm
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of


@trial_page(Permission.SET_UP)
def reconcile(request: HttpRequest, access: Access) -> HttpResponse:
    """Show what a restored trial has on record, and reconcile it once the coordinator signs."""
    reconciliation.require_restored(access.trial)
    form = ReconciliationForm.of(request)
    if form.is_valid():
        with form.catching():
            access.sign(form.cleaned_data.pop("password"))
            reconciliation.reconcile(access, form.document(reconciliation.Reconciliation))
            messages.success(
                request, "The trial is reconciled. Keep a copy of the new commitment outside Trialsite."
            )
            return redirect("versions", access.trial.code)
    context = {
        "form": form,
        "method": choice.read_method(access),
        "last": access.trial.allocations.order_by("number").values("number", "at").last(),
        "page": page_of(request, access.trial.sites.all()),
    }
    return render(request, "randomization/reconcile.html", context)
