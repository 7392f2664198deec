"""The form for a cap: levels from lists, and a number or a percentage."""

from decimal import Decimal
from typing import Any

from django import forms

from registry.form_set_up.forms.base import ItemForm
from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.web.layout import Item, Paragraph
from trialsite.web.numbers import ExactNumberField, WholeNumberField

LEVEL = "level."


class CapForm(ItemForm):
    """Adds or changes a cap."""

    title = "A cap"
    document_class = Cap
    cap = WholeNumberField(label="Number of patients", required=False)
    percentage = ExactNumberField(label="Or a percentage of the planned number", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for factor in self.trial.form.factors:
            self._offer(factor.code, factor.name, [(label, label) for label in factor.labels])
        self._offer(SITE, "Site", [(site.code, str(site)) for site in self.trial.sites.all()])
        # One of the two is needed, so neither is marked as optional.
        for name in ("cap", "percentage"):
            self.fields[name].needed = True  # type: ignore[attr-defined]
        if target := self.trial.target:
            hint = f"The trial plans {target:,} patients. The cap is rounded down, and follows that number."
            self.fields["percentage"].help_text = hint
        else:
            del self.fields["percentage"]
            hint = "For a percentage, first enter the planned number of patients under Details and blinding."
            self.fields["cap"].help_text = hint

    def _offer(self, code: str, label: str, levels: list[tuple[str, str]]) -> None:
        field = forms.ChoiceField(label=label, choices=[("", "Any"), *levels], required=False)
        field.needed = True  # type: ignore[attr-defined]
        self.fields[LEVEL + code] = field

    def answers_for(self, item: Cap) -> dict[str, Any]:
        answers: dict[str, Any] = {LEVEL + code: level for code, level in item.levels.items()}
        answers["cap"] = item.cap
        if item.share is not None:
            answers["percentage"] = format(Decimal(repr(item.share)).scaleb(2), "f")
        return answers

    def clean_percentage(self) -> Decimal | None:
        percentage: Decimal | None = self.cleaned_data["percentage"]
        if percentage is not None and not 0 < percentage <= 100:
            raise forms.ValidationError("Enter a percentage above 0, and at most 100.")
        return percentage

    def clean(self) -> None:
        answers = self.given()
        levels = self.names_under(LEVEL)
        if not any(name in answers or name in self.errors for name in levels):
            self.add_error(levels[0], "Choose a level in at least one of the lists.")
        if "cap" in self.errors or "percentage" in self.errors:
            return
        if "cap" in answers and "percentage" in answers:
            self.add_error("percentage", "Enter a number of patients or a percentage, but not both.")
        elif "cap" not in answers and "percentage" not in answers:
            self.add_error("cap", "Enter how many such patients the trial takes.")

    def settings(self) -> dict[str, Any]:
        answers = self.given()
        levels = {name.removeprefix(LEVEL): answers[name] for name in answers if name.startswith(LEVEL)}
        share = float(answers["percentage"].scaleb(-2)) if "percentage" in answers else None
        return {"levels": levels, "cap": answers.get("cap"), "share": share}

    def field_at(self, place: str) -> str | None:
        return super().field_at(place.replace("share", "percentage"))

    def questions(self) -> list[Item]:
        hint = Paragraph("Choose which patients count. They must have every level that you choose.")
        return [hint, *self.names_under(LEVEL), "cap", "percentage"]


KINDS: dict[str, type[ItemForm]] = {"cap": CapForm}


def kind_of(cap: Cap) -> str:
    return "cap"


def kinds_once_running(cap: Cap) -> list[str]:
    return list(KINDS)
