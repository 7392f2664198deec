"""Randomized consent (Zelen's design): records the patient's answer and the treatment that they received."""

from pydantic import Field, StrictBool

from registry import events
from registry.models import NO_ARM, Event, Patient
from registry.wording import seeks_consent
from trialsite.documents import Document, Label
from trialsite.errors import Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.values import Sentence


class Outcome(Document):
    """The patient's answer and the treatment that they received. What is left out stays as it is."""

    consented: StrictBool | None = Field(None, description="Only where consent was to be sought.")
    received: Label | None = Field(None, description=f"An arm's code, or `{NO_ARM}` for none of them.")
    reason: Sentence | None = Field(None, description="Needed to change what was recorded before.")


def require_design(trial: Trial) -> None:
    """Refuse unless the trial randomizes before it seeks consent."""
    if not trial.randomizes_consent:
        raise WrongState(f"In {trial} consent is given before randomization, so you do not record it here.")


def record_outcome(access: Access, number: int, outcome: Outcome) -> Patient:
    """Record whether the patient consented, and what they received. Changing either needs a reason.

    The patient stays in the arm to which they were randomized, whatever is recorded here.
    """
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        _check(access.trial, patient, outcome)
        before = {"consented": patient.consented, "received": patient.received or None}
        given = outcome.model_dump(exclude={"reason"}, exclude_none=True)
        changes = {
            name: events.change(before[name], new) for name, new in given.items() if new != before[name]
        }
        overwrites = any(before[name] is not None for name in changes)
        if overwrites and not outcome.reason:
            raise Invalid.at("reason", "Give a reason for changing the earlier answer.")
        if changes:
            for name in changes:
                setattr(patient, name, given[name])
            patient.save()
            events.record(access, patient, Event.Kind.CONSENT, outcome.reason or "", changes)
    return patient


def _check(trial: Trial, patient: Patient, outcome: Outcome) -> None:
    require_design(trial)
    if outcome.consented is None and outcome.received is None:
        raise Invalid("Give the patient's answer, the treatment received, or both.")
    if outcome.consented is not None and not seeks_consent(trial, patient.allocation.arm):
        raise Invalid.at("consented", "Do not seek consent. This patient was allocated to standard care.")
    codes = [*(arm.code for arm in trial.arm_list), NO_ARM]
    if outcome.received is not None and outcome.received not in codes:
        raise Invalid.at("received", f"Choose from {', '.join(codes)}.")
