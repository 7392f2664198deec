"""Puts the changes in a patient's history into words."""

from typing import Any

from registry.events import EventRecord
from registry.models import NO_ARM
from trialsite.trials.models import Trial
from trialsite.web.outlines import plain

LABELS = {
    "patient_id": "Patient ID",
    "site": "Site",
    "initials": "Initials",
    "birth_date": "Date of birth",
    "in_error": "Randomized in error",
    "withdrawn": "Withdrawn",
    "consented": "Consent given",
    "received": "Treatment received",
}


def treatment_name(trial: Trial, code: str) -> str:
    """Name the treatment that a patient received. `code` is an arm's code, or `NO_ARM`."""
    return "None of the trial's treatments" if code == NO_ARM else trial.arm_with_code(code).name


def changes_in_words(trial: Trial, event: EventRecord) -> list[str]:
    """Write one line for each detail that an event changed."""
    labels = LABELS | {f"factors.{factor.code}": factor.name for factor in trial.factor_list}
    lines = []
    for field, change in event.changes.items():
        old = _value_in_words(trial, field, change.old)
        new = _value_in_words(trial, field, change.new)
        # The old and new values of an erased detail are the same mask.
        if change.old in (None, change.new):
            lines.append(f"{labels[field]}: {new}")
        else:
            lines.append(f"{labels[field]}: from {old} to {new}")
    return lines


def _value_in_words(trial: Trial, field: str, value: Any) -> str:
    if value and field == "received":
        return treatment_name(trial, value)
    return plain(value)
