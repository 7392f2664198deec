"""The pages that enter a patient who was randomized by envelope or offline."""

from dataclasses import replace
from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import caps
from registry.enrolment import Review
from registry.kept_answers import Sent
from registry.outside import entering, lost
from registry.outside.forms import ArmAgainForm, EnvelopeForm, OfflineForm, OutsideForm
from registry.views.steps import CONFIRM, CheckAgain, Steps, Typed
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


@trial_page(Permission.ENTER_OUTSIDE)
def enter_envelope(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient for whom a sealed envelope was opened."""
    return _EnteringEnvelope(request, access).respond()


@trial_page(Permission.ENTER_OUTSIDE)
def enter_offline(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient who was treated during an outage without an envelope, or who was lost in a restore."""
    entering.require_can_enter_offline(access)
    return _EnteringOffline(request, access).respond()


class _Entering(Steps[OutsideForm]):
    """The steps that record an allocation which has already happened."""

    title: str
    # What the last review found that the patient was given.
    given: entering.Given | None = None

    def __init__(self, request: HttpRequest, access: Access) -> None:
        super().__init__(request, access)
        self.sites = list(access.sites(Permission.ENTER_OUTSIDE))
        self.evidence = lost.Evidence(access.trial)

    def lead(self) -> str:
        raise NotImplementedError

    def form_page(self, form: OutsideForm, context: dict[str, Any]) -> HttpResponse:
        context |= {"title": self.title, "lead": self.lead()}
        if self.access.trial.status in (Trial.Status.DRAFT, Trial.Status.CLOSED):
            context["form"] = None
        return render(self.request, "outside/enter.html", context)

    def review(self, form: OutsideForm) -> Review:
        new = form.patient()
        checked, self.given = entering.review(self.access, new, self.evidence, request_key=form.request_key)
        # The service has told the two patients apart by their allocations, so the page need not ask.
        return replace(checked, renamed=False)

    def check_page(self, form: OutsideForm, context: dict[str, Any]) -> HttpResponse:
        trial = self.access.trial
        checked = context["checked"]
        full_caps = caps.full_caps(trial, checked.site, checked.intake.levels)
        context["full_caps"] = [trial.form.levels_in_words(cap) for cap in full_caps]
        context["claim"] = self.given.claim if self.given else None
        context["again"] = self._arm_again(form, is_answered=context["unconfirmed"])
        return render(self.request, "outside/check.html", context)

    def store(self, form: OutsideForm, sent: Sent) -> HttpResponse:
        """Store the patient, once all that the check page asks is answered."""
        new = form.patient()
        self.review(form)
        if again := self._arm_again(form, is_answered=CONFIRM in sent.answers):
            if not again.is_valid():
                raise CheckAgain
            if not again.agrees:
                raise Invalid.at(again.first_name, "You gave two different answers. Read the record again.")
            new = new.model_copy(update={"arm_confirmed": True})
        last_check = partial(self.require_as_shown, form)
        try:
            patient, is_new = entering.enter(
                self.access, new, self.evidence, request_key=form.request_key, last_check=last_check
            )
        except lost.ArmDiffers as refusal:
            if refusal.can_be_overruled:
                # The form offers the tick box once its name is among the answers.
                sent.answers.setdefault("overrule", "")
            raise
        if not is_new:
            return self.show_again(patient)
        messages.success(self.request, "The patient is recorded.")
        return redirect(patient)

    def _arm_again(self, form: OutsideForm, *, is_answered: bool) -> ArmAgainForm | None:
        """Make the form that asks for the arm a second time, if the last review could not check it."""
        if not (self.given and self.given.needs_confirming and isinstance(form, OfflineForm)):
            return None
        form.asks_again = True
        return ArmAgainForm(form.data if is_answered else None, first=form)


class _EnteringEnvelope(_Entering):
    title = "Enter an opened envelope"

    def lead(self) -> str:
        return (
            "Do this for each envelope that was opened for a patient, even one who turned out not to be "
            "eligible."
        )

    def make_form(self, data: "Typed | None" = None, *, earlier: "Typed | None" = None) -> OutsideForm:
        return EnvelopeForm(data, trial=self.access.trial, sites=self.sites, earlier=earlier)


class _EnteringOffline(_Entering):
    title = "Enter an offline allocation"

    def lead(self) -> str:
        lead = "Use this for a patient who was given a treatment while Trialsite could not be reached"
        if self.evidence.was_restored:
            lead += ", or whom Trialsite randomized and who is missing since a backup was restored"
        return f"{lead}. Every report marks the allocation as offline. For a new patient, choose Enrol."

    def make_form(self, data: "Typed | None" = None, *, earlier: "Typed | None" = None) -> OutsideForm:
        was_restored = self.evidence.was_restored
        trial = self.access.trial
        return OfflineForm(data, trial=trial, sites=self.sites, earlier=earlier, was_restored=was_restored)
