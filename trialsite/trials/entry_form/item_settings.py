"""Puts the items of an enrolment form into words, setting by setting.

The audit trail keeps one part of a form without the others. So an item may name something that the form it is
read with no longer has, and its code then stands in for its name.
"""

from typing import NamedTuple

from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import TYPES, FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.entry_form.numbers import number_in_words

Item = Factor | FormField | Question | Cap

# What one item of each list is called.
NOUNS = {"factors": "factor", "fields": "field", "eligibility": "criterion", "caps": "cap"}
DATE_LIMITS = {"past": "Not in the future", "future": "Not before the randomization"}


class Described(NamedTuple):
    """An item in words. `settings` maps a label to a text, and leaves out what is not set."""

    code: str
    name: str
    settings: dict[str, str]


def describe(form: EntryForm, item: Item) -> Described:
    """Put an item of the form into words."""
    match item:
        case Factor():
            described = Described(item.code, item.name, _factor_settings(form, item))
        case FormField():
            described = Described(item.code, item.name, _field_settings(item))
        case Question():
            described = Described(item.code, item.question, _criterion_settings(form, item))
        case Cap():
            described = Described(item.code, _levels(form, item), {"Limit": _places(form, item)})
    return described._replace(settings={label: text for label, text in described.settings.items() if text})


def in_one_line(settings: dict[str, str]) -> str:
    """Write settings as a run of short sentences."""
    return " ".join(f"{label}: {text.removesuffix('.')}." for label, text in settings.items())


def identifier_settings(identifiers: Identifiers | None) -> dict[str, str]:
    """Say who gives the patient IDs, and how they look."""
    if identifiers is None:
        return {"Given by": "The recruiter, as any text"}
    given_by = "Trialsite" if identifiers.issued else "The recruiter, to a pattern"
    return {"Given by": given_by, "Pattern": identifiers.pattern}


def _factor_settings(form: EntryForm, factor: Factor) -> dict[str, str]:
    if factor.levels:
        return {"Categories": "; ".join(factor.levels), "Help text": factor.help or ""}
    return {
        "Groups": "; ".join(factor.labels),
        "Possible values": _possible_values(factor),
        "Calculation": _calculation(form, factor),
        "Help text": factor.help or "",
    }


def _field_settings(field: FormField) -> dict[str, str]:
    return {
        "Type": "Whole number" if field.whole else TYPES[field.type],
        "Unit": field.unit or "",
        "Possible values": _possible_values(field) if field.type == "number" else "",
        "Possible dates": DATE_LIMITS.get(field.when or "", ""),
        "Choices": "; ".join(field.choices),
        "Answer": "Required" if field.required else "Optional",
        "Identifying": "Yes" if field.identifying else "",
        "Help text": field.help or "",
    }


def _criterion_settings(form: EntryForm, criterion: Question) -> dict[str, str]:
    return {
        "Kind": "Inclusion" if criterion.required_answer else "Exclusion",
        "Answered by": "Trialsite" if criterion.of else "The recruiter",
        "Rule": _rule(form, criterion),
    }


def _possible_values(number: Factor | FormField) -> str:
    return f"A number {number.range_in_words}" if number.range_in_words else "Any number"


def _calculation(form: EntryForm, factor: Factor) -> str:
    if all(code in form.date_with_code for code in factor.sources):
        return form.calculation_in_words(factor)
    return f"{factor.elapsed} from {factor.of} to {factor.until or 'the randomization'}".capitalize()


def _rule(form: EntryForm, criterion: Question) -> str:
    if not criterion.of:
        return ""
    if form.subject_of(criterion):
        return form.rule_in_words(criterion)
    return f"{criterion.of}: {criterion.limits_in_words} {criterion.elapsed or ''}".strip()


def _levels(form: EntryForm, cap: Cap) -> str:
    if all(code == SITE or code in form.factor_with_code for code in cap.levels):
        return form.levels_in_words(cap)
    return ", ".join(f"{code}: {level}" for code, level in cap.levels.items())


def _places(form: EntryForm, cap: Cap) -> str:
    if cap.share is None or form.target is not None:
        return form.places_in_words(cap)
    return f"{number_in_words(round(cap.share * 100, 10))}% of the planned number of patients"
