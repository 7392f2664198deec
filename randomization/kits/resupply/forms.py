"""The forms that check and send a resupply, and that change its settings."""

from typing import Any

from django import forms
from django.template import Context

from randomization.kits import secrecy
from randomization.kits.forms import SendingForm
from randomization.kits.resupply.proposals import Line, Proposal
from randomization.kits.spec import MAX_AT_ONCE
from trialsite.web.forms import EditForm
from trialsite.web.layout import Button, Details, Div, FormActions, Include, Item, Layout
from trialsite.web.numbers import WholeNumberField

AS_BEFORE = "as before"
EVERYWHERE = "everywhere"
WITH_PHARMACIST = "with a pharmacist"
NOWHERE = "nowhere"


class WholeTable(Include):
    """A template that renders the named fields itself. A layout object for each of a thousand is too slow."""

    def __init__(self, template: str, names: list[str], **values: object) -> None:
        super().__init__(template, **values)
        self.names = names

    def render(self, form: Any, context: Context, **options: Any) -> str:
        # Crispy would otherwise add the fields after the layout.
        form.rendered_fields.update(self.names)
        return super().render(form, context, **options)


class ResupplyForm(SendingForm):
    """Has a number for each site and arm, filled in from the proposal."""

    key = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, proposal: Proposal, is_double_blind: bool, **options: Any) -> None:
        super().__init__(*args, **options)
        self.proposal = proposal
        self.fields["key"].initial = proposal.key
        self.lines = proposal.lines[: proposal.most_sites]
        if self.is_bound:
            # Enrolments may have changed the order of the sites since the page was shown.
            self.lines = [line for line in proposal.lines if _name(line, 0) in self.data]
        for line in self.lines:
            for index, arm in enumerate(proposal.arms):
                self.fields[_name(line, index)] = WholeNumberField(
                    label=f"Kits of {arm.name} for {line.site}",
                    initial=line.kits[arm.code] or None,
                    required=False,
                    min_value=0,
                    max_value=MAX_AT_ONCE,
                )
        if is_double_blind:
            choices = [(EVERYWHERE, "Yes, at every site"), (NOWHERE, "No")]
            help_text = "Blinded members will not see such a shipment's kits. A pharmacist must unpack it."
            if proposal.is_secrecy_advised:
                choices.insert(1, (WITH_PHARMACIST, "Only at sites that have a pharmacist of their own"))
                help_text = secrecy.WARNING
            else:
                choices.insert(0, (AS_BEFORE, "Only at sites whose last shipment was sent that way"))
            self.fields["pharmacy_only"] = forms.ChoiceField(
                label="Send to the unblinded pharmacy only?",
                help_text=help_text,
                choices=choices,
                initial=choices[0][0],
                widget=forms.RadioSelect,
            )

    def refill(self, kept: Any) -> None:
        """Fill in the answers from before the sign-in ran out, unless their proposal is out of date."""
        if kept.get("key") == self.proposal.key:
            super().refill(kept)

    def layout(self) -> Layout:
        needy = [line for line in self.lines if line.need.kits]
        others = [line for line in self.lines if not line.need.kits]
        # Enter in a field presses the form's first button. It must not send numbers that are half checked.
        items: list[Item] = ["key", Button("Do nothing", disabled=True, hidden=True)]
        if needy:
            items.append(self._table("Sites that need kits", needy))
        if others:
            names = [name for line in others for name in self._names(line)]
            is_open = not needy or any(self[name].value() for name in names)
            table = self._table("Sites that need no kits", others)
            items.append(Details(f"Sites that need no kits ({len(others):,})", table, is_open=is_open))
        questions = [name for name in ("pharmacy_only", "accepted") if name in self.fields]
        return Layout(*items, Div(*questions, css_class="narrow"), FormActions(Button("Send the kits")))

    def resupply(self) -> dict[str, Any]:
        """Give the answers in the shape of a `NewResupply`, with a shipment for each of the form's lines."""
        hiding = self.cleaned_data.get("pharmacy_only", NOWHERE)
        planned = []
        for line in self.lines:
            named = zip(self.proposal.arms, self._names(line), strict=True)
            arms = {arm.code: self.cleaned_data[name] or 0 for arm, name in named}
            by_site = {AS_BEFORE: line.pharmacy_only, WITH_PHARMACIST: line.has_pharmacist}
            is_hidden = by_site.get(hiding, hiding == EVERYWHERE)
            planned.append({"site": line.site.code, "arms": arms, "pharmacy_only": is_hidden})
        return {"key": self.cleaned_data["key"], "shipments": planned}

    def field_at(self, place: str) -> str | None:
        """Show a shipment's fault at the first number of its line."""
        steps = place.split(".")
        if steps[0] == "shipments" and len(steps) > 1:
            return _name(self.lines[int(steps[1])], 0)
        return super().field_at(place)

    def _names(self, line: Line) -> list[str]:
        return [_name(line, index) for index in range(len(self.proposal.arms))]

    def _table(self, label: str, lines: list[Line]) -> Include:
        rows = [(line, self._cells(line)) for line in lines]
        names = [name for line in lines for name in self._names(line)]
        return WholeTable("kits/resupply_table.html", names, label=label, rows=rows)

    def _cells(self, line: Line) -> list[dict[str, object]]:
        return [
            {
                "field": self[name],
                "arm": arm.name,
                "usable": line.place.usable[arm.code],
                "on_the_way": line.place.on_the_way[arm.code],
                "expiring": line.expiring(arm.code),
                "lacking": line.lacking[arm.code],
            }
            for arm, name in zip(self.proposal.arms, self._names(line), strict=True)
        ]


def _name(line: Line, arm_index: int) -> str:
    """Name a field by the site's id and the arm's position, as their codes can be any text."""
    return f"kits_{line.site.pk}_{arm_index}"


class SettingsForm(EditForm):
    """Sets how long a resupply must last, and how many kits a patient gets."""

    delivery_days = WholeNumberField(
        label="Days until kits arrive", help_text="From sending them until the site has confirmed receipt."
    )
    cover_days = WholeNumberField(
        label="Days to cover",
        help_text="How long the kits must last after they arrive. Send a resupply at least this often.",
    )
    kits_per_patient = WholeNumberField(
        label="Kits for each patient",
        help_text="The number of visits at which a patient gets a kit, including the enrolment.",
    )
    visit_days = WholeNumberField(
        label="Days between a patient's kits", help_text="It matters only if a patient gets more than one."
    )
