"""The pages of a trial with randomized consent."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import answer_rows, records
from registry.conduct import consent, uptake
from registry.conduct.forms import OutcomeForm
from registry.free_text import Reader
from registry.wording import STAYS_IN_ARM
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission


@trial_page(Permission.CORRECT)
def record(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Record whether a patient consented, and which treatment they received."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    consent.require_design(access.trial)
    form = OutcomeForm.of(request, trial=access.trial, patient=patient)
    if form.is_valid():
        with form.catching():
            consent.record_outcome(access, number, form.outcome())
            messages.success(request, f"Your answers are recorded. {STAYS_IN_ARM}")
            return redirect(patient)
    arm = access.trial.arm_with_code(patient.allocation.arm)
    title = "Record consent and treatment" if "consented" in form.fields else "Record the treatment"
    lead = (
        f"The patient was allocated to {arm.name}. "
        "They stay in this arm for the analysis, whatever treatment they receive."
    )
    identifying = answer_rows.identifying_answers(patient, Reader(access.trial, access))
    context = {"title": title, "lead": lead, "form": form, "patient": patient, "identifying": identifying}
    return render(request, "conduct/patient_form.html", context)


@trial_page(Permission.READ_TOTALS)
def uptake_report(request: HttpRequest, access: Access) -> HttpResponse:
    """Show who consented and what they received. Sites where nobody was to be asked are left out."""
    report = uptake.report(access)
    trial = access.trial
    sites = [(site, report.sites[site.code]) for site in trial.sites.all()]
    context = {
        "report": report,
        "groups": [(arm, report.groups[arm.code]) for arm in trial.arm_list],
        "sites": [(site, site_uptake) for site, site_uptake in sites if site_uptake.patients],
        "factors": [(factor, report.factors[factor.code].items()) for factor in trial.factor_list],
    }
    return render(request, "conduct/uptake.html", context)
