"""The enrolment form, and the filters of the tables of patients and screenings."""

from collections.abc import Iterator, Sequence
from typing import Any

from django import forms

from registry.answer_fields import factor_field, with_blank
from registry.enrolment import Review
from registry.intake import CONSENT_QUESTION, Answers, NewPatient
from registry.records import ORDERS, STATUSES
from trialsite.documents import parse
from trialsite.trials.forms.team import SearchForm
from trialsite.trials.models import Site, Trial
from trialsite.web.forms import Form, date_field, yes_no_field
from trialsite.web.layout import Button, Field, Layout, Paragraph


class EnrolmentForm(Form):
    """Asks for a new patient's details.

    Each field is named by its place in the patient's document. The service says which may stay blank.
    """

    site = forms.ChoiceField(label="Site", error_messages={"required": "Choose the site."})
    patient_id = forms.CharField(
        label="Patient ID",
        help_text="The ID that your site gives the patient in this trial. Do not use a name.",
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false"}),
        error_messages={"required": "Enter the patient ID."},
    )

    def __init__(
        self, *args: Any, trial: Trial, sites: Sequence[Site], telephone: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        site_choices = with_blank([(site.code, str(site)) for site in sites])
        self.fields["site"].choices = site_choices  # type: ignore[attr-defined]
        self.only_site = sites[0] if len(sites) == 1 else None
        if self.only_site:
            self.fields["site"].widget = forms.HiddenInput()
            self.fields["site"].initial = self.only_site.code
        asked: dict[str, forms.Field] = {}
        if trial.collects_identity:
            asked["initials"] = forms.CharField(
                label="Initials", widget=forms.TextInput({"autocomplete": "off"})
            )
            asked["birth_date"] = date_field("Date of birth")
        asked |= {
            f"eligibility.{question.code}": yes_no_field(question.question)
            for question in trial.question_list
        }
        if not trial.randomizes_consent:
            asked["consent"] = yes_no_field(CONSENT_QUESTION)
        asked |= {f"factors.{factor.code}": factor_field(factor) for factor in trial.factor_list}
        for field in asked.values():
            # The service decides whether it may stay blank, but the label does not call it optional.
            field.required = False
            field.needed = True  # type: ignore[attr-defined]
        self.fields |= asked
        if telephone:
            self._ask_for_caller()

    def _ask_for_caller(self) -> None:
        """Add the fields of an enrolment by telephone, after the site."""
        self.fields["site"].label = "Hospital"
        self.fields["caller"] = forms.CharField(
            label="Calling doctor",
            widget=forms.TextInput({"autocomplete": "off"}),
            error_messages={"required": "Enter the name of the doctor who is calling."},
        )
        self.fields["caller_email"] = email_field(
            "Doctor's e-mail address",
            "Read it back to the doctor. If this server sends e-mail, the written confirmation goes there.",
        )
        self.order_fields(["site", "caller", "caller_email"])

    def layout(self) -> Layout:
        return Layout(
            super().layout(),
            Button("Check the answers"),
            Paragraph("Nothing is allocated or saved until you confirm on the next page.", css_class="hint"),
        )

    def clean(self) -> None:
        if "arm" in self.data:
            raise forms.ValidationError("The arm is allocated at random. You cannot choose it.")

    def answers(self) -> Answers:
        """Parse the valid answers so far, so that the service can name their faults too."""
        answers = {name: value for name, value in self._nested().items() if name in Answers.model_fields}
        return parse(Answers, answers)

    def patient(self) -> NewPatient:
        """Parse the answers as a new patient, with any confirmation that `NamesakeForm` sent."""
        confirmed = {
            "different_patient": "different_patient" in self.data,
            "different_from": self.data.get("different_from"),
        }
        return parse(NewPatient, self._nested() | confirmed)

    def summary(self) -> Iterator[tuple[forms.BoundField, object]]:
        """Yield each answered field but the site, with its answer, for the check page."""
        for field in self:
            answer = self.cleaned_data[field.name]
            if answer not in (None, "") and field.name != "site":
                yield field, answer

    def _nested(self) -> dict[str, Any]:
        """Arrange the answers that are not blank in the shape of the patient's document."""
        document: dict[str, Any] = {"factors": {}, "eligibility": {}, "refuse_look_alike": True}
        for name, value in self.given().items():
            group, _, code = name.rpartition(".")
            if group:
                document[group][code] = value
            else:
                document[code] = value
        return document


class NamesakeForm(Form):
    """The tick box on the check page that confirms a patient who resembles one in the trial.

    It is never bound, so it always starts unticked. The enrolment form's `patient` reads what it sends.
    """

    def __init__(self, checked: Review) -> None:
        super().__init__(auto_id=False)
        box = forms.BooleanField(label="I have checked, and this is a different patient", required=False)
        if checked.renamed and checked.earlier:
            box.widget.attrs["value"] = str(checked.earlier.number)
            self.fields["different_from"] = box
        else:
            self.fields["different_patient"] = box

    def layout(self) -> Layout:
        return Layout(Field(*self.fields, template="forms/tick_box.html"))


def email_field(label: str, help_text: str) -> forms.Field:
    """Make an optional field for somebody else's address, which the browser must not fill in."""
    widget = forms.EmailInput({"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(label=label, help_text=help_text, required=False, widget=widget)


class PatientFilter(SearchForm):
    """Filters and orders the list of patients."""

    text = forms.CharField(label="Patient ID, number or code", required=False, max_length=64)
    site = forms.CharField(label="Site code", required=False, max_length=64)
    status = forms.ChoiceField(
        label="Status",
        required=False,
        choices=[("", "Any"), *((name, label) for name, (label, _) in STATUSES.items())],
    )
    order = forms.ChoiceField(
        label="Sort by", required=False, choices=[(name, label) for name, (label, _) in ORDERS.items()]
    )


class ScreeningFilter(SearchForm):
    """Filters the screening log."""

    text = forms.CharField(label="Patient ID", required=False, max_length=64)
    site = forms.CharField(label="Site code", required=False, max_length=64)


class PatientSearch(SearchForm):
    """Finds the patient to unblind."""

    text = forms.CharField(label="Patient ID, number or code", required=False, max_length=64)
