"""The form that amends a running trial's arms, levels and method."""

from collections.abc import Sequence
from typing import Any

from django import forms

from randomization.amendments import Amendment
from randomization.forms.method import MethodForm, way_of
from randomization.kits import closed_arms
from randomization.methods import Crossover, Method
from trialsite.documents import parse
from trialsite.trials.definition import Arm
from trialsite.trials.models import Trial
from trialsite.web.forms import ListField, with_hint
from trialsite.web.layout import Button, Heading, Layout
from trialsite.web.numbers import WholeNumberField

LEVELS = "new_levels."
# The field that gives each part of a new arm.
NEW_ARM = {"name": "new_arms", "code": "code", "ratio": "ratio"}


class AmendmentForm(MethodForm):
    """Asks for changes to the arms and levels, then for the running method's settings, then for a reason."""

    def __init__(self, *args: Any, trial: Trial, arms: Sequence[Arm], current: Method, **kwargs: Any) -> None:
        super().__init__(*args, trial=trial, way=way_of(current), current=current, **kwargs)
        self.arms = () if isinstance(current, Crossover) else arms
        self.uses_kits = trial.uses_kits
        self.is_double_blind = trial.is_double_blind
        self.stopped_positions = closed_arms.stopped_positions(trial)
        self.arm_fields = self._arm_fields()
        self.level_fields = _level_fields(trial)
        self.fields = self.arm_fields | self.level_fields | self.fields
        self.fields["reason"] = forms.CharField(
            label="Reason",
            help_text="For example, the protocol's new version number. Blinded members can read this too.",
        )
        self.fields["amends"] = forms.IntegerField(widget=forms.HiddenInput)

    def layout(self) -> Layout:
        layout = Layout("amends")
        if self.arm_fields:
            layout.extend([Heading("Arms"), *self.arm_fields])
        if self.level_fields:
            layout.extend([Heading("Categories"), *self.level_fields])
        layout.extend([Heading("Method"), super().layout()])
        layout.extend([Heading("Why"), "reason", Button("Check the amendment")])
        return layout

    def amendment(self) -> Amendment:
        given = self.given()
        new_arm = {key: given[name] for key, name in NEW_ARM.items() if name in given}
        document = {
            "amends": given["amends"],
            "reason": given["reason"],
            "ratios": {arm.code: given[f"share_{index}"] for index, arm in enumerate(self.arms)},
            "patients_go_on": {
                arm.code: given[f"go_on_{index}"]
                for index, arm in enumerate(self.arms)
                if f"go_on_{index}" in given
            },
            "new_arms": [new_arm] if new_arm else [],
            "new_levels": {
                name.removeprefix(LEVELS): given[name] for name in given if name.startswith(LEVELS)
            },
            "method": self.method().model_dump(),
        }
        return parse(Amendment, document)

    def field_at(self, place: str) -> str | None:
        shares = {f"ratios.{arm.code}": f"share_{index}" for index, arm in enumerate(self.arms)}
        return shares.get(place) or super().field_at(place)

    def _arm_fields(self) -> dict[str, forms.Field]:
        """Make the fields for each arm's share and for one new arm. A crossover has none."""
        hint = "Enter 0 to close the arm. Patients who are already in it stay in it."
        if self.uses_kits:
            hint += " You are then asked whether they go on getting its kits."
        shares: dict[str, forms.Field] = {}
        for index, arm in enumerate(self.arms):
            share = WholeNumberField(label=f"Share of {arm.name}", initial=arm.ratio, help_text=hint)
            shares[f"share_{index}"] = share
            if self.uses_kits and self._is_to_be_closed(index, share):
                shares[f"go_on_{index}"] = self._go_on_field(index, arm)
        if not shares:
            return {}
        return shares | {
            "new_arms": forms.CharField(label="Name of a new arm", required=False),
            "code": forms.CharField(
                label="The new arm's code",
                required=False,
                help_text="A new arm needs a code. It is used in exports, and no other arm may have it.",
            ),
            "ratio": WholeNumberField(
                label="The new arm's share", required=False, help_text="If you leave it blank, it is 1."
            ),
        }

    def _is_to_be_closed(self, index: int, share: forms.Field) -> bool:
        """Say whether the arm's share is 0: as it was sent, or in a new form as it is now."""
        if not self.is_bound:
            return share.initial == 0
        try:
            return share.clean(self.data.get(f"share_{index}")) == 0
        except forms.ValidationError:
            return False

    def _go_on_field(self, index: int, arm: Arm) -> forms.Field:
        """Make the question whether a closed arm's patients go on. Only a closed arm has an answer ready."""
        stop_hint = "They are refused any further kit. The other arms' patients go on."
        if self.is_double_blind:
            stop_hint += " Blinded staff will learn who is in this arm, and who is not."
        go_on_hint = "The pharmacist must keep their sites supplied with this arm's kits."
        return forms.TypedChoiceField(
            label=f"Do the patients in {arm.name} go on with their treatment?",
            choices=[("True", with_hint("Yes", go_on_hint)), ("False", with_hint("No", stop_hint))],
            coerce=lambda answer: answer == "True",
            initial=None if arm.ratio else str(index not in self.stopped_positions),
            widget=forms.RadioSelect,
            error_messages={"required": f"You are closing {arm.name}. Choose whether its patients go on."},
        )


def _level_fields(trial: Trial) -> dict[str, forms.Field]:
    """Make a field for new levels of each factor that has categories."""
    return {
        LEVELS + factor.code: ListField(
            label=f"New categories of {factor.name}",
            lines=True,
            required=False,
            help_text=f"Enter one on each line. The current categories are: {', '.join(factor.levels)}.",
        )
        for factor in trial.factor_list
        if factor.levels
    }
