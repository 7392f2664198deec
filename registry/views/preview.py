"""The preview of the enrolment form, on which invented patients are tried.

It uses the real form and the real reading of answers, but never the enrolment service. So it stores, logs
and draws nothing, and looks at no patient, kit or list.
"""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from registry import ages, caps, checking, patient_ids
from registry.enrolment_form import EnrolmentForm
from registry.intake import read_answers
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission
from trialsite.web.layout import Button, Item


class PreviewForm(EnrolmentForm):
    """The enrolment form, with a button that only tries the patient."""

    def ending(self) -> list[Item]:
        return [Button("Try this patient")]


@trial_page(Permission.READ_REPORTS)
def preview(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the enrolment form, and say what would happen to the patient whose answers were sent."""
    trial = access.trial
    sites = list(access.sites(Permission.READ_REPORTS))
    stand_in = Site(trial=trial, code="01", name="Example site", timezone="UTC")
    form = PreviewForm(
        request.POST if request.method == "POST" else None, trial=trial, sites=sites or [stand_in]
    )
    context = {"form": form, "has_sites": bool(sites)}
    if form.is_valid():
        with form.catching():
            context |= _try_patient(trial, form)
    elif form.is_bound:
        form.show_other_faults()
    return render(request, "registry/preview.html", context)


def _try_patient(trial: Trial, form: PreviewForm) -> dict[str, Any]:
    """Work out what an enrolment with these answers would find, or refuse them as it would."""
    site = form.chosen_site
    assert site
    new = form.patient()
    moment = site.moment(timezone.now())
    intake = read_answers(trial, new, moment)
    identifier = ""
    if new.patient_id:
        try:
            identifier = patient_ids.for_enrolment(trial, site, new.patient_id)
        except Invalid as refusal:
            intake.wrong["patient_id"] = [refusal.detail]
    intake.require_complete()
    entry_form = trial.form
    full_caps = [] if intake.exclusions else caps.full_caps(trial, site, intake.levels)
    factors = (factor for factor in entry_form.factors if factor.code in intake.levels)
    return {
        "was_tried": True,
        "exclusions": intake.exclusions,
        "full_caps": [entry_form.levels_in_words(cap) for cap in full_caps],
        "levels": [(factor.name, intake.levels[factor.code]) for factor in factors],
        "findings": checking.findings(entry_form, intake),
        "age_warnings": list(ages.mismatches(entry_form, intake, moment)),
        "identifier": identifier or _id_in_words(trial, site),
    }


def _id_in_words(trial: Trial, site: Site) -> str:
    """Describe the ID that would be issued. The next one would tell how many patients the site has."""
    identifiers = trial.form.identifiers
    if identifiers and identifiers.issued:
        return f"Issued by Trialsite, like {identifiers.example(site.code)}"
    return "A temporary one, until the patient is named"
