"""The forms that correct a patient's details, say who a patient is, and erase earlier values."""

from collections.abc import Sequence
from typing import Any

from django import forms

from registry import answer_rows
from registry.answer_fields import answer_field
from registry.asked import Asked
from registry.conduct.answers import lacking_for_identity
from registry.conduct.corrections import MARKS, Correction
from registry.conduct.erasure import EarlierValues
from registry.conduct.forms import ErasureForm, reason_field
from registry.free_text import HIDDEN, Reader
from registry.history import labels_of, value_in_words
from registry.masking import Values
from registry.models import Patient
from trialsite.documents import parse
from trialsite.trials.access import Access
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.models import Site
from trialsite.web.forms import Form, date_field, with_hint


class _DetailsForm(Form):
    """Shows some of a patient's details, to be changed.

    It sends only what the person changed on it, so a stale form undoes nobody else's correction.
    """

    def __init__(self, *args: Any, access: Access, patient: Patient, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.patient = patient
        self.asked = Asked.of(access.trial, patient)
        self.entry_form = self.asked.for_correction(patient)
        self.answers = Reader(access.trial, access).fields(patient)

    def correction(self) -> Correction:
        """Parse the answers that were changed as a correction."""
        return parse(Correction, self._document())

    def _document(self) -> dict[str, Any]:
        document: dict[str, Any] = {"factors": {}, "fields": {}, "reason": self.cleaned_data["reason"]}
        for name in self.changed_data:
            group, _, code = name.rpartition(".")
            # A ticked box takes its mark back.
            value = False if name in MARKS else self.cleaned_data[name]
            if group:
                document[group][code] = value
            else:
                document[code] = value
        return document

    def _offer_identity(self) -> None:
        patient = self.patient
        if patient.id_origin != Patient.IdOrigin.ISSUED:
            is_temporary = patient.id_origin == Patient.IdOrigin.TEMPORARY and not patient.first_key
            hint = "This one is temporary. Replace it with the ID that your site gives the patient."
            field = _text_field("Patient ID", help_text=hint if is_temporary else "")
            self._offer("patient_id", field, patient.identifier)
        if self.entry_form.collects_identity:
            self._offer("initials", _text_field("Initials"), patient.initials or None)
            self._offer("birth_date", date_field("Date of birth"), patient.birth_date)

    def _offer_field(self, asked_field: FormField) -> None:
        code = asked_field.code
        field = answer_field(asked_field, self.patient.site.timezone)
        if code not in self.asked.form.field_with_code:
            field.help_text = f"{field.help_text} It was added after this patient was randomized.".strip()
        self._offer(f"fields.{code}", field, self.answers.get(code))

    def _offer(self, name: str, field: forms.Field, value: object) -> None:
        """Add a field that shows `value`, and that sends it back so that a change can be seen."""
        field.initial = value
        field.show_hidden_initial = True
        if field.required and value is None:
            # What is not known yet may stay blank, but the label does not call it optional.
            field.required = False
            field.needed = True  # type: ignore[attr-defined]
        self.fields[name] = field


class CorrectionForm(_DetailsForm):
    """Corrects any of a patient's details."""

    def __init__(self, *args: Any, sites: Sequence[Site], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        patient = self.patient
        if not patient.erased_at:
            self._offer_identity()
        if len(sites) > 1:
            choices = [(site.code, str(site)) for site in sites]
            self._offer("site", forms.ChoiceField(label="Site", choices=choices), patient.site.code)
        for asked_field in self.entry_form.fields:
            if not (asked_field.identifying and patient.erased_at):
                self._offer_field(asked_field)
        self._offer_factors()
        for mark, words in MARKS.items():
            if getattr(patient, f"{mark}_at"):
                label = f"Undo: this patient was {words} by mistake"
                self.fields[mark.value] = forms.BooleanField(label=label, required=False)
        self.fields["reason"] = reason_field()

    def _offer_factors(self) -> None:
        """Add the factors that are asked or estimated. A calculated one is corrected through its dates."""
        for factor in self.entry_form.factors:
            unknown = answer_rows.unknown_dates(factor, self.patient)
            if factor.of and not unknown:
                continue
            field = answer_field(factor, self.patient.site.timezone)
            if unknown and not self.patient.erased_at:
                date_name = self.entry_form.date_with_code[unknown[0]].name
                field.help_text += f" This is an estimate. If you give “{date_name}”, leave it as it is."
            self._offer(f"factors.{factor.code}", field, self.patient.values[factor.code])


class IdentificationForm(_DetailsForm):
    """Says who a patient is who was enrolled unidentified."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._offer_identity()
        for asked_field in self.entry_form.fields:
            if asked_field.identifying:
                self._offer_field(asked_field)
        self.fields["reason"] = reason_field()
        self.fields["reason"].initial = "The patient's identity became known."

    def correction(self) -> Correction:
        """Parse the answers as a correction. It identifies the patient, unless it gives only some details."""
        document = self._document()
        still_lacking = set(lacking_for_identity(self.entry_form, self.patient)) - set(self.changed_data)
        gives_something = set(self.changed_data) - {"reason"}
        if not (still_lacking and gives_something):
            document["unidentified"] = False
        return parse(Correction, document)


class EarlierValuesForm(ErasureForm):
    """Asks which details' earlier values to erase, and why, and for the password that signs it."""

    def __init__(self, *args: Any, access: Access, patient: Patient, earlier: Values, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        asked = Asked.of(access.trial, patient)
        labels = labels_of(asked)
        reader = Reader(access.trial, access)
        choices = []
        for place, values in earlier.items():
            words = [value_in_words(asked, patient.site.timezone, place, value) for value in values]
            is_readable = reader.reads_every_value(patient, place)
            hint = f"Earlier: {'; '.join(words)}" if is_readable else HIDDEN
            choices.append((place, with_hint(labels[place], hint)))
        self.fields["details"] = forms.MultipleChoiceField(
            label="Which earlier values must be erased?",
            choices=choices,
            widget=forms.CheckboxSelectMultiple,
            initial=list(earlier) if len(earlier) == 1 else [],
            error_messages={"required": "Choose what to erase."},
        )
        self.order_fields(["details"])

    def earlier_values(self) -> EarlierValues:
        return parse(EarlierValues, {name: self.cleaned_data[name] for name in ("details", "reason")})


def _text_field(label: str, help_text: str = "") -> forms.Field:
    return forms.CharField(label=label, help_text=help_text, widget=forms.TextInput({"autocomplete": "off"}))
