"""The steps that every way of enrolling a patient goes through: the form, the check and the confirmation.

A browser cannot go back to the answer to a POST that it may not cache. So each POST ends in a redirect, to an
address whose token names the answers in `kept_answers`. `?form=` shows them in the form. `?check=` shows them
on the check page, or in the form with their faults. A GET never stores a patient.
"""

from contextlib import suppress
from typing import Any, Generic, TypeAlias, TypeVar

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.datastructures import MultiValueDict

from registry import ages, checking, kept_answers, records, repeats
from registry.duplicates import PossibleDuplicate
from registry.enrolment import NowEligible, Review
from registry.enrolment_form import EnrolmentForm, new_request_key
from registry.forms import NamesakeForm, ShownForm
from registry.kept_answers import Sent
from registry.models import Patient
from trialsite.errors import Conflict, Invalid, Refusal
from trialsite.trials.access import Access

F = TypeVar("F", bound=EnrolmentForm)
Typed: TypeAlias = "MultiValueDict[str, str]"

# The names of the check page's buttons.
CONFIRM = "confirm"
LOG = "log"
CHANGE = "change"
# This button says that answers on a used form are another patient's. Its value is a new request key.
ANOTHER = "another"


class CheckAgain(Exception):
    """Nothing was stored, because the user must first see the check page as it is now."""


class Steps(Generic[F]):
    """Answers one request to an enrolment's address. A subclass gives the form, the pages and the act."""

    def __init__(self, request: HttpRequest, access: Access) -> None:
        self.request = request
        self.access = access
        self.token = request.GET.get("form") or request.GET.get("check", "")

    def make_form(self, data: "Typed | None" = None, *, earlier: "Typed | None" = None) -> F:
        raise NotImplementedError

    def form_page(self, form: F, context: dict[str, Any]) -> HttpResponse:
        raise NotImplementedError

    def review(self, form: F) -> Review:
        """Check a valid form with the service, which stores nothing."""
        raise NotImplementedError

    def check_page(self, form: F, context: dict[str, Any]) -> HttpResponse:
        raise NotImplementedError

    def store(self, form: F, sent: Sent) -> HttpResponse:
        """Act on a confirmed, valid form. It passes `require_as_shown` to the service."""
        raise NotImplementedError

    def respond(self) -> HttpResponse:
        if self.request.method == "POST":
            return self._receive(Sent(MultiValueDict(dict(self.request.POST.lists()))))
        if too_late := getattr(self.request, "kept_answers", None):
            return self._show(_to_change(too_late))
        if not kept_answers.is_token(self.token):
            # Only a browser has a history, in which this form needs an address of its own.
            if "text/html" in self.request.headers.get("Accept", ""):
                return redirect(self._address("form", kept_answers.new_token()))
        elif sent := kept_answers.find(self.access, self.token):
            return self._show(sent)
        return self._form_page(self.make_form(), has_expired="check" in self.request.GET)

    def require_as_shown(self, form: F, checked: Review) -> None:
        """Raise `CheckAgain` unless the review is what the check page showed, and the form is unused."""
        has_changed = checking.changes_since(form.data, self.access.trial.form, checked)
        if has_changed or self._randomized_by(form.data):
            raise CheckAgain

    def show_again(self, patient: Patient) -> HttpResponse:
        """Answer a repeated enrolment with the patient's page, or with a warning if it cannot be read."""
        if not self._may_read(patient):
            messages.warning(
                self.request,
                f"These details were sent before, for {patient}. You cannot open that patient's record. "
                "Nothing new was allocated. Ask the coordinator.",
            )
            return redirect("patients", self.access.trial.code)
        messages.info(
            self.request,
            "These details were sent before. This is the original allocation. Nothing new was allocated.",
        )
        return redirect(patient)

    def _receive(self, sent: Sent) -> HttpResponse:
        """Act on a confirmation. Otherwise, or if it is refused, lead to a page that shows the answers."""
        answers = sent.answers
        if CONFIRM in answers or LOG in answers:
            if response := self._try_to_store(sent):
                return response
        elif ANOTHER in answers:
            answers.setlist("request_key", answers.getlist(ANOTHER))
        elif not answers.get("request_key"):
            answers["request_key"] = new_request_key()
        # These are asked anew on every check page.
        answers.pop("different_patient", None)
        answers.pop("different_from", None)
        if not (kept_answers.is_token(self.token) and sent.can_be_kept):
            return self._show(sent)
        if answers.keys().isdisjoint([CONFIRM, LOG, CHANGE, ANOTHER]):
            # They came from the form, so Back must find them at its address.
            kept_answers.keep(self.access, self.token, _to_change(dict(answers.lists())))
        token = kept_answers.new_token()
        kept_answers.keep(self.access, token, sent)
        return redirect(self._address("form" if CHANGE in answers else "check", token))

    def _try_to_store(self, sent: Sent) -> HttpResponse | None:
        """Give the result of a confirmation, or None if nothing was stored. A refusal is noted in `sent`."""
        form = self.make_form(sent.answers)
        try:
            if form.is_valid():
                return self.store(form, sent)
        except (CheckAgain, PossibleDuplicate, NowEligible, repeats.KeyUsed):
            # The next page finds the same, and explains it.
            pass
        except (Invalid, Conflict) as refusal:
            sent.faults = refusal.fields or {"": [refusal.detail]}
        return None

    def _show(self, sent: Sent) -> HttpResponse:
        """Show the page that fits the answers as things now stand. It stores nothing."""
        answers = sent.answers
        randomized = self._randomized_by(answers)
        if CHANGE in answers:
            if randomized:
                return self._form_page(self.make_form(), randomized=self._about(randomized))
            return self._form_page(self.make_form(earlier=answers), is_refilled=True)
        form = self.make_form(answers)
        if randomized:
            return self._already_sent(form, randomized, is_same=self._is_repeat(form, randomized))
        if not form.is_valid():
            form.show_other_faults()
        elif sent.faults:
            form.show(Refusal.of(sent.faults))
        else:
            with form.catching():
                return self._check(form, self.review(form))
        version = str(self.access.trial.form_version)
        return self._form_page(form, has_changed=answers.get(checking.VERSION, version) != version)

    def _check(self, form: F, checked: Review) -> HttpResponse:
        if checked.earlier and not checked.renamed:
            return self._already_sent(form, checked.earlier, is_same=True)
        entry_form = self.access.trial.form
        changes = checking.changes_since(form.data, entry_form, checked)
        others = (checked.earlier, checked.namesake, checked.look_alike)
        moment = checked.site.moment(checked.at)
        context = {
            "form": form,
            "checked": checked,
            "shown": ShownForm(checking.as_shown(entry_form, checked)),
            "changes": changes,
            "findings": checking.findings(entry_form, checked.intake),
            "age_warnings": list(ages.mismatches(entry_form, checked.intake, moment)),
            "namesake_form": NamesakeForm(checked, is_outside="randomized_at" in form.fields),
            "readable": [other for other in dict.fromkeys(others) if other and self._may_read(other)],
            "unconfirmed": CONFIRM in form.data and not changes,
        }
        return self.check_page(form, context)

    def _already_sent(self, form: F, patient: Patient, *, is_same: bool) -> HttpResponse:
        """Say that these answers, or others on the same form, have randomized a patient. It shows no arm."""
        if is_same and self.request.method == "POST":
            return self.show_again(patient)
        context = {
            "sent_form": form if form.is_valid() and not patient.erased_at else None,
            "randomized": self._about(patient),
            "is_same": is_same,
            "new_request_key": new_request_key(),
            "blank_form": self._address(),
        }
        return render(self.request, "registry/already_sent.html", context)

    def _is_repeat(self, form: F, patient: Patient) -> bool:
        with suppress(Invalid, Conflict):
            return form.is_valid() and self.review(form).earlier == patient
        return False

    def _randomized_by(self, answers: Any) -> Patient | None:
        """Find the patient whom the form with these answers has randomized already."""
        key = answers.get("request_key")
        # A key that the service refuses has randomized nobody.
        with suppress(Invalid):
            return repeats.patient_with_request_key(self.access.trial, key) if key else None
        return None

    def _form_page(self, form: F, **notices: object) -> HttpResponse:
        if form.has_error("patient_id"):
            notices["holder"] = records.readable_holder(self.access, form.data.get("patient_id", ""))
        return self.form_page(form, {"form": form, "blank_form": self._address(), **notices})

    def _about(self, patient: Patient) -> dict[str, object]:
        """Give a template the patient's number, and the patient only if this member may read them."""
        return {"number": patient.number, "patient": patient if self._may_read(patient) else None}

    def _may_read(self, patient: Patient) -> bool:
        return records.patients(self.access).filter(pk=patient.pk).exists()

    def _address(self, step: str = "", token: str = "") -> str:
        """Give the address of a step, or that of a blank form."""
        parameters = ["call"] if "call" in self.request.GET else []
        if step:
            parameters.append(f"{step}={token}")
        return f"{self.request.path}?{'&'.join(parameters)}".removesuffix("?")


def _to_change(answers: dict[str, list[str]]) -> Sent:
    """Mark answers as ones to show in the form, without checking them."""
    return Sent(MultiValueDict({**answers, CHANGE: [""]}))
