"""Forms that enter a patient who was randomized outside Trialsite, by envelope or offline."""

from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from django import forms

from randomization.choice import method_of
from randomization.methods import Crossover
from registry.forms import EnrolmentForm
from registry.outside.entering import EnvelopePatient, OfflinePatient, OutsidePatient
from trialsite.documents import parse
from trialsite.trials.models import Site, Trial
from trialsite.web.forms import Form
from trialsite.web.layout import Layout
from trialsite.web.numbers import WholeNumberField

NO_AUTOCOMPLETE = {"autocomplete": "off", "spellcheck": "false"}


def local_time_field(label: str) -> forms.DateTimeField:
    """Make a field for a date and time. Its form must put the site's time zone in place of the server's."""
    return forms.DateTimeField(
        label=label,
        help_text="Use the local time at the site.",
        widget=forms.DateTimeInput({"type": "datetime-local"}),
        input_formats=["%Y-%m-%d %H:%M"],
        error_messages={"invalid": "Enter a real date and time, like 2026-03-27 14:30."},
    )


class OutsideForm(EnrolmentForm):
    """The enrolment form, with further fields for what the patient got and when."""

    kind: type[OutsidePatient]

    def __init__(self, *args: Any, trial: Trial, sites: Sequence[Site], **kwargs: Any) -> None:
        super().__init__(*args, trial=trial, sites=sites, **kwargs)
        self.trial = trial
        self.zones = {site.code: site.timezone for site in sites}
        own = self.own_fields() | {"randomized_at": local_time_field("Date and time of randomization")}
        self.fields |= own
        self.order_fields(["site", "patient_id", *own])

    def own_fields(self) -> dict[str, forms.Field]:
        """Make the fields that say what the patient got."""
        raise NotImplementedError

    def layout(self) -> Layout:
        """Give the fields alone, as the page has its own button."""
        return Form.layout(self)

    def clean(self) -> None:
        """Read the time of randomization in the time zone of the patient's site."""
        randomized_at = self.cleaned_data.get("randomized_at")
        if randomized_at and "site" in self.cleaned_data:
            zone = ZoneInfo(self.zones[self.cleaned_data["site"]])
            self.cleaned_data["randomized_at"] = randomized_at.replace(tzinfo=zone)

    def patient(self) -> OutsidePatient:
        return parse(self.kind, self._nested() | {"different_patient": "different_patient" in self.data})


class EnvelopeForm(OutsideForm):
    """Enters a patient for whom an envelope was opened."""

    kind = EnvelopePatient

    def own_fields(self) -> dict[str, forms.Field]:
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
        if "overrule" in self.data:
            self.offer_overrule()

    @property
    def arm_field(self) -> str:
        """The name of the field that asks for the arm, or for the order of a crossover."""
        return "periods" if "periods" in self.fields else "arm"

    def offer_overrule(self) -> None:
        """Add the tick box that stores an arm which the replay has refused, after the arm."""
        self.fields["overrule"] = forms.BooleanField(
            label="The records show this arm. Record it although Trialsite calculates another",
            help_text="This can be right if the method was amended after the backup. The statistician and "
            "the monitors are told.",
            required=False,
        )
        self.order_fields(["site", "patient_id", self.arm_field, "overrule"])

    def own_fields(self) -> dict[str, forms.Field]:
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

    def summary(self) -> Iterator[tuple[forms.BoundField, object]]:
        """Yield the answers for the check page, with the arm or the order of arms in words."""
        for field, answer in super().summary():
            if field.name in ("arm", "periods"):
                labels = {str(value): label for value, label in getattr(field.field, "choices", ())}
                yield field, "Choose it again below" if self.asks_again else labels[str(answer)]
            elif field.name != "overrule" or answer:
                yield field, answer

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
