"""A patient's events, in the words of the page."""

from registry.events import EventRecord
from registry.models import NO_ARM
from trialsite.trials.models import Trial
from trialsite.web.outlines import plain

LABELS = {
    "patient_id": "Patient identifier",
    "site": "Site",
    "initials": "Initials",
    "birth_date": "Date of birth",
    "in_error": "Randomized in error",
    "withdrawn": "Withdrawn",
    "consented": "Consent given",
    "received": "Treatment received",
}


def treatment_called(trial: Trial, code: str) -> str:
    return "None of the trial's treatments" if code == NO_ARM else trial.arm_with_code(code).name


def changes_in_words(trial: Trial, event: EventRecord) -> list[str]:
    labels = LABELS | {f"factors.{factor.code}": factor.name for factor in trial.factor_list}
    lines = []
    for field, change in event.changes.items():
        old, new = (
            treatment_called(trial, value) if value and field == "received" else plain(value)
            for value in (change.old, change.new)
        )
        lines.append(
            f"{labels[field]}: " + (new if change.old in (None, change.new) else f"from {old} to {new}")
        )
    return lines
