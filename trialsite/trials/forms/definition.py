"""Forms for a trial's details and its arms."""

from collections.abc import Iterable
from typing import Any

from django import forms

from trialsite.documents import parse
from trialsite.trials.approval import SETTLING_DAYS
from trialsite.trials.definition import MAX_RATIO, Arm
from trialsite.trials.models import Trial
from trialsite.trials.set_up import FIXED_DETAILS
from trialsite.web.forms import EditForm, Form, choices_with_hints, date_field
from trialsite.web.layout import Layout, MoreSettings
from trialsite.web.numbers import WholeNumberField

BLINDING_HINTS = {
    "open": "Doctor and patient know the treatment.",
    "single": "The doctor is told the treatment; the patient is not.",
    "double": "The doctor gets a code. Only pharmacists and statisticians see the treatment.",
}
SUPPLY_HINTS = {
    "none": "Trialsite does not track the stock.",
    "kits": "The pharmacist sends coded kits to the sites, and each enrolment names the kit to use.",
}
CONSENT_HINTS = {
    "before": "The patient consents first, and is then randomized. Most trials do this.",
    "randomized": (
        "The first arm is standard care. Only patients who are allocated to another arm are asked for "
        "consent."
    ),
}


def _radios(label: str, choices: Any, hints: dict[str, str], initial: str | None = None) -> forms.Field:
    listed = choices_with_hints(choices, hints)
    return forms.ChoiceField(label=label, choices=listed, initial=initial, widget=forms.RadioSelect)


class DetailsForm(Form):
    """Asks for a trial's title, blinding and other details."""

    title = forms.CharField(label="Title")
    blinding = _radios("Blinding", Trial.Blinding, BLINDING_HINTS)
    target = WholeNumberField(
        label="Planned number of patients",
        required=False,
        help_text="The total for all arms. It is used to show progress and to give advice on the method.",
    )
    planned_end = date_field(
        "Planned last day of recruitment",
        required=False,
        help_text="Recruitment is compared with a plan that ends on this day. Enrolment does not stop then.",
    )
    cap = WholeNumberField(label="Cap", required=False, help_text="Enrolment stops at this many patients.")
    collects_identity = forms.BooleanField(
        label="Ask for initials and date of birth, to warn when a patient may be enrolled twice",
        required=False,
    )
    supply = _radios("Supply of treatment", Trial.Supply, SUPPLY_HINTS, Trial.Supply.NONE)
    consent_design = _radios("Consent", Trial.Consent, CONSENT_HINTS, Trial.Consent.BEFORE)
    office_phone = forms.CharField(
        label="Telephone number of the randomization office",
        required=False,
        help_text="Give it if doctors can telephone to have a patient randomized. It appears on their pages.",
    )
    office_hours = forms.CharField(
        label="The office's hours", required=False, help_text="Such as Monday to Friday, 8 to 18, UK time."
    )
    second_factor = forms.BooleanField(
        label="Members must sign in with a code from an authenticator app as well as their password",
        required=False,
    )
    approve_unblinded_roles = forms.BooleanField(
        label="A second member must approve each new pharmacist or statistician",
        help_text="These roles see the arms. This applies from activation, if the trial has another "
        f"coordinator, a monitor or a statistician. Switching it off takes {SETTLING_DAYS} days.",
        required=False,
    )

    def lock_fixed_details(self) -> None:
        """Disable the fields that cannot change once the trial is activated."""
        for name in FIXED_DETAILS:
            self.fields[name].disabled = True
            self.fields[name].help_text = "This cannot be changed after activation."


class ChangeDetailsForm(DetailsForm, EditForm):
    """Changes the details of a trial that exists."""


class NewTrialForm(DetailsForm):
    """Creates a draft trial."""

    code = forms.CharField(
        label="Short code",
        help_text="For example, IST-3. It is part of the trial's web address, and cannot be changed later.",
    )
    field_order = ["code"]
    # These wait for the details page, so that a first trial starts with few questions.
    consent_design = office_phone = office_hours = second_factor = None  # type: ignore[assignment]
    approve_unblinded_roles = planned_end = None  # type: ignore[assignment]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # It has a default, so it need not be sent, but it is not called optional.
        self.fields["supply"].required = False
        self.fields["supply"].needed = True  # type: ignore[attr-defined]

    def clean_supply(self) -> str:
        return self.cleaned_data["supply"] or Trial.Supply.NONE.value

    def layout(self) -> Layout:
        return Layout(*(name for name in self.fields if name != "supply"), MoreSettings("supply"))


def code_field(example: str) -> Any:
    """Make the optional field for an item's code."""
    return forms.CharField(
        label="Code",
        required=False,
        help_text=f"It is used in exports and the API, for example {example}. If you leave it blank, "
        "Trialsite makes one.",
    )


class ArmForm(Form):
    """Adds an arm."""

    name = forms.CharField(
        label="Name", help_text="For example, Aspirin 300 mg. Only members who are not blinded will see it."
    )
    code = code_field("A")
    ratio = WholeNumberField(
        label="Share of patients",
        initial=1,
        help_text="For equal arms, enter 1 for each. For a 2:1 trial, enter 2 for one arm and 1 for "
        f"the other. The maximum is {MAX_RATIO}.",
    )

    def layout(self) -> Layout:
        return Layout("name", "ratio", MoreSettings("code"))

    def arm(self, others: Iterable[Arm]) -> Arm:
        """Parse the answers as an arm. A blank code becomes the first letter that no other arm has."""
        taken = {other.code.upper() for other in others}
        free_letter = next(letter for letter in "ABCDEFGHIJKLMNOPQ" if letter not in taken)
        answers = self.answers()
        return parse(Arm, answers | {"code": answers["code"] or free_letter})

    def answers(self) -> dict[str, Any]:
        return self.cleaned_data


class ChangeArmForm(ArmForm, EditForm):
    """Changes an arm. What the person left alone stays as it is stored, which `initial` gives."""

    def answers(self) -> dict[str, Any]:
        return {**self.initial, **self.changes()}
