"""Forms that enter a patient who was randomized outside Trialsite, by envelope or offline."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from django import forms
from django.utils.datastructures import MultiValueDict

from randomization.choice import method_of
from randomization.methods import Crossover
from registry.answer_fields import LocalTimeField
from registry.asked import form_for_outside
from registry.enrolment_form import NO_AUTOCOMPLETE, EnrolmentForm
from registry.outside.entering import EnvelopePatient, OfflinePatient, OutsidePatient
from trialsite.documents import parse
from trialsite.trials.models import Site, Trial
from trialsite.web.forms import Form
from trialsite.web.layout import Button, Item
from trialsite.web.numbers import WholeNumberField


def _typed_time(sent: "MultiValueDict[str, str]", sites: Sequence[Site]) -> datetime | None:
    """Read the time of randomization ahead of the form, as it decides which answers the form takes."""
    zone = next((site.timezone for site in sites if site.code == sent.get("site")), "UTC")
    field = LocalTimeField(zone=zone)
    with suppress(forms.ValidationError):
        return field.to_python(field.widget.value_from_datadict(sent, None, "randomized_at"))
    return None


class OutsideForm(EnrolmentForm):
    """The enrolment form, with further fields for what the patient got and when."""

    kind: type[OutsidePatient]

    def __init__(
        self,
        data: "MultiValueDict[str, str] | None" = None,
        *,
        trial: Trial,
        sites: Sequence[Site],
        earlier: "MultiValueDict[str, str] | None" = None,
    ) -> None:
        if at := _typed_time(data or earlier or MultiValueDict(), sites):
            form = form_for_outside(trial, trial.form, trial.form_version, at)
            trial = copy.copy(trial)
            trial.form = form
        super().__init__(data, trial=trial, sites=sites, earlier=earlier)

    def id_fields(self) -> dict[str, forms.Field]:
        """Make the field for the patient ID. Where IDs are issued, this patient may have one already."""
        if not self.trial.form.issues_identifiers:
            return super().id_fields()
        field = forms.CharField(
            label="Patient ID",
            help_text="Only if the patient already has one, such as a patient who was lost in a restore. "
            "Otherwise Trialsite gives the next ID.",
            required=False,
            widget=forms.TextInput(NO_AUTOCOMPLETE),
        )
        return {"patient_id": field}

    def own_fields(self) -> dict[str, forms.Field]:
        label = "Date and time of randomization"
        time = LocalTimeField(label=label, help_text=self.time_hint(), zone=self.zone)
        return self.given_fields() | {"randomized_at": time}

    def given_fields(self) -> dict[str, forms.Field]:
        """Make the fields that say what the patient got."""
        raise NotImplementedError

    def ending(self) -> list[Item]:
        return [Button("Check the answers")]

    def randomized_at(self) -> datetime:
        return self.cleaned_data.get("randomized_at") or super().randomized_at()

    def patient(self) -> OutsidePatient:
        return parse(self.kind, self._nested() | {"different_patient": "different_patient" in self.data})


class EnvelopeForm(OutsideForm):
    """Enters a patient for whom an envelope was opened."""

    kind = EnvelopePatient

    def given_fields(self) -> dict[str, forms.Field]:
        return {
            "envelope": WholeNumberField(label="Envelope number"),
            "code": forms.CharField(
                label="Treatment code on the insert", widget=forms.TextInput(NO_AUTOCOMPLETE)
            ),
        }


class OfflineForm(OutsideForm):
    """Enters a patient who was given a treatment during an outage, or who was lost in a restore."""

    kind = OfflinePatient
    # The check page then hides the first answer, so that the second is not a copy of it.
    asks_again = False

    def __init__(self, *args: Any, was_restored: bool, **kwargs: Any) -> None:
        self.was_restored = was_restored
        super().__init__(*args, **kwargs)

    @property
    def arm_field(self) -> str:
        """The name of the field that asks for the arm, or for the order of a crossover."""
        return "periods" if "periods" in self.fields else "arm"

    def given_fields(self) -> dict[str, forms.Field]:
        trial = self.trial
        method = method_of(self.trial)
        fields: dict[str, forms.Field] = {}
        if isinstance(method, Crossover):
            sequences = method.sequences(len(trial.arms)).tolist()
            orders = [[trial.arm_list[index] for index in sequence] for sequence in sequences]
            self.periods = [[arm.code for arm in order] for order in orders]
            labels = [", then ".join(arm.name for arm in order) for order in orders]
            choices = list(enumerate(labels))
            fields["periods"] = forms.ChoiceField(
                label="Order of the treatments given", choices=choices, widget=forms.RadioSelect
            )
        elif not trial.uses_kits:
            arms = [(arm.code, arm.name) for arm in trial.arm_list]
            fields["arm"] = forms.ChoiceField(label="Arm given", choices=arms, widget=forms.RadioSelect)
        if "overrule" in self.sent:
            fields["overrule"] = forms.BooleanField(
                label="The records show this arm. Record it although Trialsite calculates another",
                help_text="This can be right if the method was amended after the backup. The statistician "
                "and the monitors are told.",
                required=False,
            )
        if trial.uses_kits:
            fields["code"] = forms.CharField(
                label="Code of the kit given", widget=forms.TextInput(NO_AUTOCOMPLETE)
            )
        elif self.was_restored:
            fields["code"] = forms.CharField(
                label="Treatment code on the confirmation",
                help_text="Always give it for a patient whom Trialsite randomized, and who was lost when a "
                "backup was restored. They then keep their code.",
                required=False,
                widget=forms.TextInput(NO_AUTOCOMPLETE),
            )
        fields["reason"] = forms.CharField(
            label="What happened",
            help_text="Say why the patient is not on record, and how the treatment was chosen. "
            "Do not name the arm.",
        )
        return fields

    def in_words(self, name: str, answer: object, unit: str | None) -> str:
        """Write the arm, or the order of arms, by name."""
        if name != self.arm_field:
            return super().in_words(name, answer, unit)
        labels = {str(value): label for value, label in getattr(self.fields[name], "choices", ())}
        return "Choose it again below" if self.asks_again else str(labels[str(answer)])

    def _nested(self) -> dict[str, Any]:
        """Put the arms' codes in place of the position of the chosen order of a crossover."""
        document = super()._nested()
        if "periods" in document:
            document["periods"] = self.periods[int(document["periods"])]
        return document


class ArmAgainForm(Form):
    """Asks for the arm a second time, on the check page, where Trialsite cannot check it."""

    def __init__(self, *args: Any, first: OfflineForm, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        asked = first.fields[first.arm_field]
        self.first_name = first.arm_field
        self.first_answer = first.cleaned_data[first.arm_field]
        self.fields["arm_again"] = forms.ChoiceField(
            label=f"{asked.label}, once more",
            help_text="Read it from the confirmation or the dispensing record, not from memory.",
            choices=getattr(asked, "choices", ()),
            widget=forms.RadioSelect,
            error_messages={"required": "Choose it once more."},
        )

    @property
    def agrees(self) -> bool:
        return bool(self.cleaned_data["arm_again"] == self.first_answer)
