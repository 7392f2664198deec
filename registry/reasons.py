"""Decides who reads a reason that was typed about a patient.

A reason is kept whole. If it may give the arm away, it is hidden whole from blinded readers. Taking words out
would not do: what is left, such as a dose, can still tell the arm, and may no longer make sense.
"""

from randomization.kits import closed_arms
from registry import records
from registry.models import Event, Patient
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.arm_words import names_an_arm


def as_seen(access: Access, event: Event, reason: str) -> str:
    """Give an event's reason as this member may read it."""
    patient = event.patient
    if not reason or records.sees_arm_of(access, patient):
        return reason
    # Release 0.1.0 hid no reason, so what can still be worked out of its events is checked here.
    was_unblinded = patient.unblinded_at is not None and patient.unblinded_at < event.at
    if event.reason_is_hidden or was_unblinded or names_an_arm(access.trial, reason):
        return disclosure.HIDDEN_REASON
    return reason


def for_trail(access: Access, patient: Patient, reason: str) -> tuple[dict[str, str], dict[str, str]]:
    """Give what a reason that this member types now adds to a trail entry: details, and restricted ones.

    The caller has masked the patient's identity in it, as the trail can never be erased.
    """
    if not reason:
        return {}, {}
    if not _may_tell_arm(access, patient, reason):
        return {"reason": reason}, {}
    return {"reason": disclosure.HIDDEN_REASON}, {"reason": reason}


def _may_tell_arm(access: Access, patient: Patient, reason: str) -> bool:
    """Say whether the writer may know the patient's arm, in a trial where others must not."""
    if disclosure.is_open_to_all(access.trial):
        return False
    return (
        disclosure.sees_arm(access, patient.site_id)
        or patient.unblinded_at is not None
        # A kit that is refused or given tells whether the patient is in the stopped arm.
        or closed_arms.could_be_stopped(access.trial, patient.allocation)
        or names_an_arm(access.trial, reason)
    )
