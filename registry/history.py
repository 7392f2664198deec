"""Puts the changes in a patient's history into words."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from registry.asked import Asked
from registry.events import Change, EventRecord, Kind
from registry.identity import ERASED
from registry.models import NO_ARM
from trialsite.trials.entry_form.answers import answer_in_words
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Trial
from trialsite.web.outlines import plain
from trialsite.web.tags import lead_in

LABELS = {
    "patient_id": "Patient ID",
    "site": "Site",
    "initials": "Initials",
    "birth_date": "Date of birth",
    "unidentified": "Not yet identified",
    "in_error": "Randomized in error",
    "withdrawn": "Withdrawn",
    "consented": "Consent given",
    "received": "Treatment received",
}


def treatment_name(trial: Trial, code: str) -> str:
    """Name the treatment that a patient received. `code` is an arm's code, or `NO_ARM`."""
    return "None of the trial's treatments" if code == NO_ARM else trial.arm_with_code(code).name


def history_in_words(
    asked: Asked, zone: str, described: Iterable[EventRecord]
) -> list[tuple[EventRecord, str, list[str]]]:
    """Give each event with its title, and with one line for each detail that it changed."""
    labels = labels_of(asked)
    history = []
    for event in described:
        if event.kind == Kind.ERASED and event.changes:
            history.append((event, "Earlier values erased", [labels[place] for place in event.changes]))
            continue
        lines = [
            f"{lead_in(labels[place])} {_change_in_words(asked, zone, place, change)}"
            for place, change in event.changes.items()
        ]
        history.append((event, event.kind.label, lines))
    return history


def labels_of(asked: Asked) -> dict[str, str]:
    """Map the place of each detail that can change to its name, as it stood for this patient."""
    return {
        **LABELS,
        **{f"factors.{factor.code}": factor.name for factor in asked.form.factors},
        **{f"fields.{code}": asked.field(code).name for code in asked.latest},
        **{f"eligibility.{rule.code}": rule.question for rule in asked.form.rules},
    }


def value_in_words(asked: Asked, zone: str, place: str, value: Any) -> str:
    """Write one value of the detail at this place. A time is given in `zone`."""
    group, _, code = place.partition(".")
    if value is None and group == "eligibility":
        return "not checked"
    if value in (None, ERASED) or isinstance(value, bool):
        return plain(value)
    if group == "fields":
        return answer_in_words(asked.field(code), value, zone)
    if place == "birth_date":
        return date_in_words(date.fromisoformat(value))
    return treatment_name(asked.trial, value) if value and place == "received" else plain(value)


def _change_in_words(asked: Asked, zone: str, place: str, change: Change) -> str:
    old = value_in_words(asked, zone, place, change.old)
    new = value_in_words(asked, zone, place, change.new)
    # The old and new values of an erased detail are the same mask.
    return new if change.old in (None, change.new) else f"from {old} to {new}"
