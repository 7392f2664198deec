"""The forms for what happens to a patient after randomization."""

from typing import Any

from django import forms

from registry.conduct.consent import Outcome
from registry.conduct.unblinding import Request
from registry.forms import email_field
from registry.models import NO_ARM, Patient
from registry.wording import seeks_consent
from trialsite.documents import parse
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials.models import Trial
from trialsite.web.forms import Form, password_field, yes_no_field
from trialsite.web.layout import Button, FormActions, Hidden, Include, Layout

NAME_NOBODY = "The reason stays in the audit trail permanently. Do not name the patient."
NAME_NO_TREATMENT = "Do not name the patient or a treatment. The reason stays in the audit trail permanently."


def reason_field(
    label: str = "Reason", help_text: str = NAME_NO_TREATMENT, *, required: bool = True
) -> forms.Field:
    return forms.CharField(
        label=label,
        help_text=help_text,
        required=required,
        widget=forms.TextInput({"autocomplete": "off"}),
        error_messages={"required": "Enter the reason."},
    )


class PatientReasonForm(Form):
    """Asks why something is done to a patient's record."""

    reason = reason_field()


class ErasureForm(PatientReasonForm):
    """Asks for a reason, and for the password that signs the erasure."""

    password = password_field("Your password", "Your password is your signature for this action.")


class UnblindingForm(Form):
    """Asks to see a patient's arm in an emergency, or to let the treating doctor see it."""

    reason = reason_field("Why must the treatment be known?")
    password = password_field("Your password", "Your password is your signature for the unblinding.")
    doctor = forms.CharField(
        label="Treating doctor's name", required=False, widget=forms.TextInput({"autocomplete": "off"})
    )
    doctor_email = email_field("Doctor's e-mail address", "The doctor does not need an account.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The doctor's link needs a name, so the label must not call it optional.
        self.fields["doctor"].needed = True  # type: ignore[attr-defined]

    def layout(self) -> Layout:
        layout = Layout("reason", "password")
        is_for_doctor = self._is_for_doctor()
        if not is_for_doctor:
            layout.append(FormActions(Button("Show me the treatment", css_class="grave")))
        asks_for_address = mail_is_configured() or self["doctor_email"].value()
        address = "doctor_email" if asks_for_address else Hidden("doctor_email", "")
        layout.append(Include("conduct/for_doctor.html", "doctor", address, is_open=is_for_doctor))
        return layout

    def _is_for_doctor(self) -> bool:
        """Say whether the person has begun to name a doctor, and so means to stay blind."""
        return bool(self.data.get("doctor") or self.data.get("doctor_email") or "for_doctor" in self.data)

    def request(self, *, for_doctor: bool) -> Request:
        """Parse the answers as a request to unblind.

        A name that was typed is never ignored: that would unblind someone who meant to stay blind.
        """
        given = {name: self.cleaned_data[name] for name in Request.model_fields if self.cleaned_data[name]}
        if for_doctor:
            # A blank name is refused, whereas a missing one would show the arm to the person who asks.
            given = {"doctor": ""} | given
        return parse(Request, given)


class OutcomeForm(Form):
    """Records which treatment a patient received and, where it is sought, whether they consented."""

    def __init__(self, *args: Any, trial: Trial, patient: Patient, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if seeks_consent(trial, patient.allocation.arm):
            self.fields["consented"] = yes_no_field(
                "Did the patient consent to the allocated treatment?",
                required=False,
                initial=patient.consented,
            )
        self.fields["received"] = forms.ChoiceField(
            label="Which treatment did the patient receive?",
            help_text="If you do not know yet, leave this blank and record it later.",
            choices=[*((arm.code, arm.name) for arm in trial.arm_list), (NO_ARM, "None of these")],
            widget=forms.RadioSelect,
            required=False,
            initial=patient.received,
        )
        if patient.consented is not None or patient.received:
            self.fields["reason"] = reason_field(
                required=False, help_text=f"Needed if you change an earlier answer. {NAME_NOBODY}"
            )

    def outcome(self) -> Outcome:
        return self.document(Outcome)
