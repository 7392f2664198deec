"""Decides who reads a reason, or other free text, that was typed about a patient.

A reason is kept whole. If it may give the arm away, it is hidden whole from blinded readers. Taking words out
would not do: what is left, such as a dose, can still tell the arm, and may no longer make sense.
"""

from randomization.kits import closed_arms
from randomization.models import Allocation
from registry.models import Event, Patient
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.arm_words import names_an_arm


def as_seen(access: Access, event: Event, reason: str) -> str:
    """Give an event's reason as this member may read it."""
    if not reason or may_read(access, event.patient, reason, event):
        return reason
    return disclosure.HIDDEN_REASON


def may_read(access: Access, patient: Patient, text: str, event: Event | None = None) -> bool:
    """Say whether this member may read a free text about the patient.

    `event` is the one with which the text was typed, such as a correction. Without it, the text is an answer
    from the patient's enrolment. That was typed before the draw, unless it came with an envelope or offline.
    """
    if event is None and patient.allocation.source == Allocation.Source.METHOD:
        return True
    enrolled_by_reader = patient.enrolled_by_id == access.actor.person.pk
    if disclosure.sees_arm(access, patient.site_id, enrolled_by_reader=enrolled_by_reader):
        return True
    if not disclosure.sees_allocation(access, patient.site_id, enrolled_by_reader=enrolled_by_reader):
        return False
    if names_an_arm(access.trial, text):
        return False
    if event is None:
        return not disclosure.held_unblinded_role(access, patient.enrolled_by_id)
    # Release 0.1.0 hid no reason, so what can still be worked out of its events is checked here.
    was_unblinded = patient.unblinded_at is not None and patient.unblinded_at < event.at
    return not (event.reason_is_hidden or was_unblinded)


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
    """Say whether the writer may know the patient's arm, in a trial where other staff must not.

    An assessor needs no such mark: they read no reason at all, and no trail.
    """
    if disclosure.is_open_to_all(access.trial):
        return False
    return (
        disclosure.sees_arm(access, patient.site_id)
        or patient.unblinded_at is not None
        # A kit that is refused or given tells whether the patient is in the stopped arm.
        or closed_arms.could_be_stopped(access.trial, patient.allocation)
        or names_an_arm(access.trial, reason)
    )
