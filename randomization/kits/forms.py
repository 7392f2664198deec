import re
from collections.abc import Mapping
from typing import Any, get_args

from django import forms

from randomization.kits import labels, listing
from randomization.kits.models import Handout
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.roles import Permission
from trialsite.web.forms import FilterForm, Form, TableField, date_field
from trialsite.web.layout import Button, FormActions, Layout

_FILLING = ("count", "batch", "expires")


class CodesField(forms.CharField):
    def __init__(self, label: str, help_text: str = "") -> None:
        how = f"{help_text} Type or scan the codes, one on each line.".strip()
        super().__init__(label=label, help_text=how, required=False, widget=forms.Textarea({"rows": 3}))

    def clean(self, value: Any) -> list[str]:
        return re.findall(r"[^\s,;]+", super().clean(value))


def site_field(access: Access, label: str, blank: str | None, *, required: bool = False) -> forms.ChoiceField:
    sites = [(site.code, str(site)) for site in access.sites(Permission.KEEP_KITS)]
    field = forms.ChoiceField(
        label=label, choices=[("", blank), *sites] if blank else sites, required=required
    )
    field.needed = True  # type: ignore[attr-defined]
    return field


class ArmsForm(Form):
    """Its fields for an arm are named by position, as an arm's code can be any text."""

    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, **options)
        self.arms: dict[int, Arm] = dict(enumerate(access.trial.arm_list))

    def field_at(self, place: str) -> str | None:
        for at, arm in self.arms.items():
            names = {f"arms.{arm.code}": "count"} | {f"arms.{arm.code}.{name}": name for name in _FILLING}
            if place in names:
                return f"{names[place]}_{at}"
        return super().field_at(place)


class OrderForm(ArmsForm):
    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, access=access, **options)
        for at, arm in self.arms.items():
            fields = {
                "count": forms.IntegerField(label=f"Kits of {arm.name}", required=False, min_value=0),
                "batch": forms.CharField(label=f"Batch of {arm.name}", required=False),
                "expires": date_field(f"Expiry date of {arm.name}", required=False),
            }
            for name, field in fields.items():
                field.needed = True  # type: ignore[attr-defined]
                self.fields[f"{name}_{at}"] = field
        depot = "At the depot, to be sent later" if access.may(Permission.KEEP_DEPOT) else None
        self.fields["site"] = site_field(access, "Where are the kits?", depot)

    def order(self) -> dict[str, Any]:
        given = self.cleaned_data
        arms = {
            arm.code: {name: given[f"{name}_{at}"] for name in _FILLING if given[f"{name}_{at}"]}
            for at, arm in self.arms.items()
            if given[f"count_{at}"]
        }
        if not arms:
            raise Invalid.at("count_0", "Give the number of kits of at least one arm.")
        return {"arms": arms, "site": given["site"] or None}


class ShipmentForm(ArmsForm):
    def __init__(self, *args: Any, access: Access, usable: Mapping[str, int], **options: Any) -> None:
        super().__init__(*args, access=access, **options)
        self.fields["site"] = site_field(access, "Send to", "Choose a site", required=True)
        for at, arm in self.arms.items():
            self.fields[f"count_{at}"] = forms.IntegerField(
                label=f"Kits of {arm.name}",
                help_text=f"The depot has {usable.get(arm.code, 0):,}.",
                required=False,
                min_value=0,
            )
        self.fields["codes"] = CodesField("Or pick the kits yourself")
        if access.trial.is_double_blind:
            self.fields["pharmacy_only"] = forms.BooleanField(
                label="For a pharmacist alone",
                help_text="Blinded members will not see it, so a pharmacist has to unpack and keep it.",
                required=False,
            )

    def shipment(self) -> dict[str, Any]:
        given = dict(self.cleaned_data)
        counts = {arm.code: given.pop(f"count_{at}") for at, arm in self.arms.items()}
        return given | {"arms": {arm: count for arm, count in counts.items() if count}}


class KitFileForm(Form):
    file = TableField(
        label="File of kits",
        help_text="CSV or xlsx, with the columns code, arm, batch and expires. "
        "A column site puts a kit in stock there; without it, the kit is at the depot.",
    )
    order = forms.ChoiceField(
        label="Order of dates",
        help_text="It matters only for dates such as 01/02/2031.",
        choices=[("", "As the file shows"), ("dmy", "Day first"), ("mdy", "Month first")],
        required=False,
    )


class QuarantineForm(Form):
    codes = CodesField("Kits")
    batch = forms.CharField(label="Or a whole batch", required=False)
    site = forms.ChoiceField()
    reason = forms.CharField(
        label="Reason", help_text="It is kept in the audit trail. Blinded members do not see it."
    )

    def __init__(self, *args: Any, access: Access, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["site"] = site_field(access, "Where", "Wherever you hold them")

    def layout(self) -> Layout:
        quarantine = Button("Quarantine", css_class="grave")
        release = Button("Release", css_class="secondary", name="release")
        return Layout(super().layout(), FormActions(quarantine, release))


class ReceiptForm(Form):
    missing = CodesField("Kits that are missing or damaged", "They will not be handed out.")

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Confirm receipt"))


class LimitsForm(Form):
    low_stock = forms.IntegerField(
        label="Low stock", help_text="Warn when a site has this many usable kits of an open arm, or fewer."
    )
    expiry_days = forms.IntegerField(
        label="Notice of expiry, in days", help_text="Warn this long before kits stop being handed out."
    )
    days_of_use = forms.IntegerField(
        label="Days that a kit must last",
        help_text="A kit is handed out only if it keeps this long. With 0, it is used up to its expiry date.",
    )


class KitFilter(FilterForm):
    text = forms.CharField(label="Code or batch", required=False)
    site = forms.CharField(label="Site's code", required=False)
    status = forms.ChoiceField(
        label="Status",
        required=False,
        choices=[("", "Any"), *((name, name.capitalize()) for name in get_args(listing.Standing))],
    )
    run = forms.IntegerField(label="Packing run", required=False)
    shipment = forms.IntegerField(label="Shipment", required=False)


class LabelsForm(Form):
    note = forms.CharField(
        label="Text on every label",
        help_text="Such as how to store it, or one use-by date for all arms. Nothing that differs by arm.",
        max_length=labels.MAX_NOTE,
        required=False,
    )


class VisitForm(Form):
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
    replaces = forms.CharField(widget=forms.HiddenInput)
    reason = forms.ChoiceField(
        label="What happened to the kit?",
        choices=Handout.Reason.choices,
        widget=forms.RadioSelect,
        error_messages={"required": "Choose what happened."},
    )
