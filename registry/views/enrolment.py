"""The pages on which a recruiter randomizes a patient, their own or a calling doctor's."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import ages, caps, checking, enrolment, screening
from registry.enrolment import Review
from registry.enrolment_form import EnrolmentForm
from registry.forms import AgeForm
from registry.kept_answers import Sent
from registry.obstacles import obstacles
from registry.views.steps import LOG, CheckAgain, Steps, Typed
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role


@trial_page(Permission.ENROL)
def enrol(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the enrolment form, then its answers to check, and enrol the patient once they are confirmed."""
    return Enrolling(request, access).respond()


class Enrolling(Steps[EnrolmentForm]):
    """The steps of a randomization."""

    def __init__(self, request: HttpRequest, access: Access) -> None:
        super().__init__(request, access)
        self.sites = list(access.sites(Permission.ENROL))
        self.is_clerk = Role.CLERK in access.roles
        # A clerk who is also an investigator may be enrolling a patient of their own.
        self.telephone = self.is_clerk and (Role.INVESTIGATOR not in access.roles or "call" in request.GET)

    def make_form(self, data: "Typed | None" = None, *, earlier: "Typed | None" = None) -> EnrolmentForm:
        trial = self.access.trial
        return EnrolmentForm(data, trial=trial, sites=self.sites, telephone=self.telephone, earlier=earlier)

    def form_page(self, form: EnrolmentForm, context: dict[str, Any]) -> HttpResponse:
        trial = self.access.trial
        context |= {"telephone": self.telephone, "is_clerk": self.is_clerk}
        if trial.status == Trial.Status.CLOSED:
            return render(self.request, "registry/enrol.html", context | {"form": None})
        # The error summary says so already if this is why the answers were refused.
        refusals = form.non_field_errors()
        context["obstacles"] = [found for found in obstacles(trial, self.sites) if found not in refusals]
        context["full_caps"] = [cap for cap in caps.progress_for(self.access) if cap.is_full]
        return render(self.request, "registry/enrol.html", context)

    def review(self, form: EnrolmentForm) -> Review:
        return enrolment.review(self.access, form.patient(), request_key=form.request_key)

    def check_page(self, form: EnrolmentForm, context: dict[str, Any]) -> HttpResponse:
        trial = self.access.trial
        checked = context["checked"]
        context["obstacles"] = [] if checked.is_screened_out else obstacles(trial, [checked.site])
        context["full_caps"] = [trial.form.levels_in_words(cap) for cap in checked.full_caps]
        context["exclusions"] = checked.intake.exclusions
        context["age_form"] = AgeForm(auto_id=False) if self._has_doubtful_age(checked) else None
        return render(self.request, "registry/check.html", context)

    def require_as_shown(self, form: EnrolmentForm, checked: Review) -> None:
        super().require_as_shown(form, checked)
        was_asked = checking.VERSION in form.data and self._has_doubtful_age(checked)
        if was_asked and "age_checked" not in form.data:
            raise CheckAgain

    def _has_doubtful_age(self, checked: Review) -> bool:
        """Say whether a patient is about to be randomized with an age that their date of birth rules out."""
        moment = checked.site.moment(checked.at)
        is_doubtful = ages.has_large_mismatch(self.access.trial.form, checked.intake, moment)
        return is_doubtful and not checked.is_screened_out

    def store(self, form: EnrolmentForm, sent: Sent) -> HttpResponse:
        """Enrol the patient, and go to their allocation or to their entry in the screening log."""
        access = self.access
        new = form.patient()
        last_check = partial(self.require_as_shown, form)
        if LOG in sent.answers:
            logged = enrolment.log_only(access, new, request_key=form.request_key, last_check=last_check)
            return self._show_screening(logged.number, screening.refusal(access.trial, logged).detail)
        try:
            patient, is_new = enrolment.enrol(
                access, new, request_key=form.request_key, last_check=last_check
            )
        except (screening.Ineligible, caps.CapReached) as outcome:
            return self._show_screening(outcome.number, outcome.detail)
        if is_new:
            return redirect(patient)
        if self.review(form).renamed:
            raise CheckAgain
        return self.show_again(patient)

    def _show_screening(self, number: int, outcome: str) -> HttpResponse:
        """Go to a patient's entry in the screening log, or show the outcome if it cannot be read.

        Another clerk may have logged the same answers, and a clerk reads only their own entries.
        """
        if screening.screenings(self.access).filter(number=number).exists():
            return redirect("screening", self.access.trial.code, number)
        messages.warning(self.request, outcome)
        return redirect(self.access.trial)
