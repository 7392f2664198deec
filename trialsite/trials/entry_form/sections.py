"""Arranges the items of an enrolment form under headings, for the activation review and the certificate."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from trialsite.trials.entry_form import item_settings
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.identifiers import DIGIT_MARK, LETTER_MARK, SITE_MARK, Identifiers
from trialsite.trials.entry_form.item_settings import Item

WITH_A_REASON = "These can change later, with a reason. Each change makes a new version of the form."
FACTORS_LATER = (
    "No factor can be added or removed later, and group boundaries are fixed. An amendment can add a "
    "category. A factor's name, help text, range and calculation can change, with a reason."
)
FIELDS_LATER = f"{WITH_A_REASON} A field keeps its type and unit, and an identifying one stays so."
_MARKS = {
    DIGIT_MARK: "Each # is a digit.",
    LETTER_MARK: "Each @ is a letter.",
    SITE_MARK: "{site} is the site's code.",
}


@dataclass(frozen=True)
class Row:
    """One item of a description, with a `value` or with labelled `settings`. `notes` are shown smaller.

    A setting has one text, or one for each level or choice, so that each can keep its own direction.
    """

    term: str
    value: str = ""
    notes: tuple[str, ...] = ()
    settings: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    """Rows under a heading. `later` says how they can change once the trial is activated."""

    title: str
    later: str
    rows: list[Row]


def form_sections(form: EntryForm) -> Iterator[Section]:
    """Describe the form. A part that it lacks gets one row and no section, to keep a simple trial short."""
    parts: list[tuple[str, str, tuple[Item, ...]]] = [
        ("Factors", FACTORS_LATER, form.factors),
        ("Fields", FIELDS_LATER, form.fields),
        ("Inclusion criteria", WITH_A_REASON, form.inclusions),
        ("Exclusion criteria", WITH_A_REASON, form.exclusions),
        ("Caps on levels", WITH_A_REASON, form.caps),
    ]
    lacking = []
    for title, later, items in parts:
        if items:
            yield Section(title, later, [_item_row(form, item) for item in items])
        else:
            notes = ("No factor can be added later.",) if later == FACTORS_LATER else ()
            lacking.append(Row(title, "None", notes))
    title = "The rest of the enrolment form" if lacking else "Patient IDs"
    yield Section(title, WITH_A_REASON, [_identifier_row(form.identifiers), *lacking])


def _item_row(form: EntryForm, item: Item) -> Row:
    described = item_settings.describe(form, item)
    code = f"Code: {item.code}"
    options: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    match item:
        case Factor():
            options = item.labels
            notes = (code,)
        case FormField():
            options = item.choices
            notes = (code,)
        case Question():
            notes = (_what_excludes(item), code)
    listed = "; ".join(options)
    settings = {label: options if text == listed else (text,) for label, text in described.settings.items()}
    return Row(described.name, notes=notes, settings=settings)


def _what_excludes(criterion: Question) -> str:
    if criterion.of:
        subject = "Any other value" if criterion.required_answer else "Such a value"
    else:
        subject = "The answer no" if criterion.required_answer else "The answer yes"
    return f"{subject} excludes the patient."


def _identifier_row(identifiers: Identifiers | None) -> Row:
    settings = item_settings.identifier_settings(identifiers)
    pattern = identifiers.pattern if identifiers else ""
    key = " ".join(meaning for mark, meaning in _MARKS.items() if mark in pattern)
    return Row(
        "Patient IDs",
        notes=(key,) if key else (),
        settings={label: (text,) for label, text in settings.items()},
    )
