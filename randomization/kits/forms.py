"""Forms that make, send, receive, quarantine and hand out kits."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from django import forms

from randomization.kits import labels, listing, secrecy
from randomization.kits.models import Handout
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.trials.roles import Permission
from trialsite.web.forms import FilterForm, Form, TableField, date_field
from trialsite.web.layout import Button, FormActions, Layout
from trialsite.web.numbers import WholeNumberField

_ARM_FIELDS = ("count", "batch", "expires")


class CodesField(forms.CharField):
    """A list of kits' codes, typed or scanned."""

    def __init__(self, label: str, help_text: str = "") -> None:
        help_text = f"{help_text} Type or scan the codes, one on each line.".strip()
        super().__init__(label=label, help_text=help_text, required=False, widget=forms.Textarea({"rows": 3}))

    def clean(self, value: Any) -> list[str]:
        return re.findall(r"[^\s,;]+", super().clean(value))


def site_field(access: Access, label: str, blank: str | None, *, required: bool = False) -> forms.ChoiceField:
    """Make a choice among the sites whose kits the member keeps. `blank` labels the choice of none."""
    sites = [(site.code, str(site)) for site in access.sites(Permission.KEEP_KITS)]
    choices = [("", blank), *sites] if blank else sites
    field = forms.ChoiceField(label=label, choices=choices, required=required)
    field.needed = True  # type: ignore[attr-defined]
    return field


class ArmsForm(Form):
    """A form with fields for each arm. They are named by the arm's position, as its code can be any text."""

    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, **options)
        self.arms: dict[int, Arm] = dict(enumerate(access.trial.arm_list))

    def field_at(self, place: str) -> str | None:
        for index, arm in self.arms.items():
            if place == f"arms.{arm.code}":
                return f"count_{index}"
            for name in _ARM_FIELDS:
                if place == f"arms.{arm.code}.{name}":
                    return f"{name}_{index}"
        return super().field_at(place)


class OrderForm(ArmsForm):
    """Asks how many kits of each arm to generate, and where they are."""

    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, access=access, **options)
        for index, arm in self.arms.items():
            fields = {
                "count": WholeNumberField(label=f"Kits of {arm.name}", required=False, min_value=0),
                "batch": forms.CharField(label=f"Batch of {arm.name}", required=False),
                "expires": date_field(f"Expiry date of {arm.name}", required=False),
            }
            for name, field in fields.items():
                field.needed = True  # type: ignore[attr-defined]
                self.fields[f"{name}_{index}"] = field
        depot = "At the depot, to be sent later" if access.may(Permission.KEEP_DEPOT) else None
        self.fields["site"] = site_field(access, "Where are the kits?", depot)

    def order(self) -> dict[str, Any]:
        """Give the answers in the shape of an `Order`, without the arms that get no kits."""
        given = self.cleaned_data
        arms = {}
        for index, arm in self.arms.items():
            answers = {name: given[f"{name}_{index}"] for name in _ARM_FIELDS}
            if answers["count"]:
                arms[arm.code] = {name: value for name, value in answers.items() if value}
        if not arms:
            raise Invalid.at("count_0", "Give the number of kits of at least one arm.")
        return {"arms": arms, "site": given["site"] or None}


class SendingForm(Form):
    """A form that sends kits, and first has the sender accept any warnings about them."""

    def ask_to_accept(self, warnings: Sequence[str]) -> bool:
        """Say whether the sender has accepted these warnings. If not, show them with a box to tick."""
        # The box holds the warnings, so that a tick does not count for a shipment that was changed since.
        text = " ".join(warnings)
        if not warnings or self.data.get("accepted") == text:
            return True
        self.fields["accepted"] = forms.BooleanField(
            label="I have read the warning at the top of this page. Send these kits.",
            widget=forms.CheckboxInput({"value": text}, check_test=lambda _: False),
        )
        for warning in warnings:
            self.add_error(None, warning)
        return False


class ShipmentForm(ArmsForm, SendingForm):
    """Sends kits from the depot to a site. `usable` counts the depot's kits by the arm's code."""

    def __init__(self, *args: Any, access: Access, usable: Mapping[str, int], **options: Any) -> None:
        super().__init__(*args, access=access, **options)
        self.fields["site"] = site_field(access, "Send to", "Choose a site", required=True)
        for index, arm in self.arms.items():
            self.fields[f"count_{index}"] = WholeNumberField(
                label=f"Kits of {arm.name}",
                help_text=f"The depot has {usable.get(arm.code, 0):,}.",
                required=False,
                min_value=0,
            )
        self.fields["codes"] = CodesField("Or choose the kits by code")
        if access.trial.is_double_blind:
            self.fields["pharmacy_only"] = forms.BooleanField(
                label="Send to the unblinded pharmacy only",
                help_text="Blinded members will not see its kits. A pharmacist must unpack and keep it.",
                required=False,
            )
            if secrecy.is_advised(access.trial):
                self.fields["pharmacy_only"].initial = True
                self.fields[
                    "pharmacy_only"
                ].help_text = f"{secrecy.REASON} If the site has no pharmacist: {secrecy.WITHOUT_PHARMACIST}"

    def shipment(self) -> dict[str, Any]:
        """Give the answers with the counts gathered under `arms`, without the arms that get no kits."""
        given = dict(self.cleaned_data)
        counts = {arm.code: given.pop(f"count_{index}") for index, arm in self.arms.items()}
        return given | {"arms": {arm: count for arm, count in counts.items() if count}}


class KitFileForm(Form):
    """Uploads a file of kits."""

    file = TableField(
        label="File of kits",
        help_text="CSV or xlsx, with the columns code, arm, batch and expires. "
        "To put kits in stock at a site, add the column site. Other kits are at the depot.",
    )
    order = forms.ChoiceField(
        label="Order of dates",
        help_text="It matters only for dates such as 01/02/2031.",
        choices=[("", "Detect from the file"), ("dmy", "Day first"), ("mdy", "Month first")],
        required=False,
    )


class QuarantineForm(Form):
    """Quarantines or releases some kits, or a whole batch."""

    codes = CodesField("Kits")
    batch = forms.CharField(label="Or a whole batch", required=False)
    site = forms.ChoiceField()
    reason = forms.CharField(
        label="Reason", help_text="The reason stays in the audit trail. Blinded members do not see it."
    )

    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["site"] = site_field(access, "Location", "All your locations")

    def layout(self) -> Layout:
        quarantine = Button("Quarantine", css_class="grave")
        release = Button("Release", css_class="secondary", name="release")
        return Layout(super().layout(), FormActions(quarantine, release))


class ReceiptForm(Form):
    """Confirms that a shipment has arrived."""

    missing = CodesField("Kits that are missing or damaged", "They will not be handed out.")

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Confirm receipt"))


class LimitsForm(Form):
    """Sets when to warn of low stock and expiry, and how long a kit must last."""

    low_stock = WholeNumberField(
        label="Low stock",
        help_text="Warn when a site has this many usable kits of an arm that it needs, or fewer.",
    )
    expiry_days = WholeNumberField(
        label="Expiry warning, in days", help_text="Warn this many days before kits stop being handed out."
    )
    days_of_use = WholeNumberField(
        label="Days that a kit must last",
        help_text="A kit is handed out only if it has at least this many days left before it expires. "
        "With 0, it can be handed out until its expiry date.",
    )


class KitFilter(FilterForm):
    """Filters the list of kits."""

    text = forms.CharField(label="Kit code or batch", required=False)
    site = SiteFilterField()
    status = forms.ChoiceField(
        label="Status",
        required=False,
        choices=[("", "Any"), *((name, name.capitalize()) for name in get_args(listing.Standing))],
    )
    run = WholeNumberField(label="Packing run", required=False)
    shipment = WholeNumberField(label="Shipment", required=False)


class LabelsForm(Form):
    """Asks for the text to print on a packing run's labels."""

    note = forms.CharField(
        label="Text on every label",
        help_text="For example, how to store the kit, or one use-by date for all arms. "
        "Do not write anything that differs between arms.",
        max_length=labels.MAX_NOTE,
        required=False,
    )


def in_error_reason_field() -> forms.CharField:
    """Make the field that asks why a patient who is marked as randomized in error gets another kit."""
    return forms.CharField(
        label="Why does this patient go on with the treatment?",
        help_text="The reason stays in the audit trail permanently. Do not include anything that identifies "
        "a patient.",
        error_messages={"required": "Enter why this patient needs another kit."},
    )


class VisitForm(Form):
    """Hands out the kit for a visit. In a crossover it asks for the period, among those `allowed`."""

    visit = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, periods: int, allowed: list[int], **options: Any) -> None:
        super().__init__(*args, **options)
        if periods:
            # A form that is sent again can name a period that has since passed.
            shown = range(1, periods + 1) if self.is_bound else allowed
            self.fields["period"] = forms.TypedChoiceField(
                label="Which period of the crossover is this kit for?",
                choices=[(period, f"Period {period}") for period in shown],
                coerce=int,
                widget=forms.RadioSelect,
                error_messages={"required": "Choose a period."},
            )


class ReplacementForm(Form):
    """Hands out a kit in place of the patient's current one."""

    replaces = forms.CharField(widget=forms.HiddenInput)
    reason = forms.ChoiceField(
        label="What happened to the kit?",
        choices=Handout.Reason.choices,
        widget=forms.RadioSelect,
        error_messages={"required": "Choose what happened."},
    )
