from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import records
from registry.conduct import consent, uptake
from registry.conduct.forms import OutcomeForm
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission


@trial_page(Permission.CORRECT)
def record(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    patient = records.find_patient(access, number, Permission.CORRECT)
    consent.require_design(access.trial)
    form = OutcomeForm.of(request, trial=access.trial, patient=patient)
    if form.is_valid():
        with form.catching():
            consent.record_outcome(access, number, form.outcome())
            messages.success(request, "This is recorded. The patient stays in their group as randomized.")
            return redirect(patient)
    arm = access.trial.arm_with_code(patient.allocation.arm)
    context = {
        "title": "Record consent and treatment" if "consented" in form.fields else "Record the treatment",
        "lead": f"The patient was allocated to {arm.name}, and is "
        "analysed in that group whatever they received.",
    }
    return render(request, "conduct/patient_form.html", {**context, "form": form, "patient": patient})


@trial_page(Permission.READ_TOTALS)
def uptake_report(request: HttpRequest, access: Access) -> HttpResponse:
    report = uptake.report(access)
    trial = access.trial
    context = {
        "report": report,
        "groups": [(arm, report.groups[arm.code]) for arm in trial.arm_list],
        "sites": [(site, found) for site in trial.sites.all() if (found := report.sites[site.code]).patients],
        "factors": [(factor, report.factors[factor.code].items()) for factor in trial.factor_list],
    }
    return render(request, "conduct/uptake.html", context)
