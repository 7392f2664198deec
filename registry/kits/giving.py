"""Gives a patient the kit for a later visit, or a replacement."""

from randomization.kits import dispensing, refusals
from randomization.kits.access import acting_on_kits, require_kits
from randomization.kits.dispensing import Replacement, Visit
from randomization.kits.models import Handout
from registry import masking, reasons, records
from registry.models import Patient
from registry.wording import subject_line
from trialsite.errors import WrongState
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission, Role

IN_ERROR = "reason to go on though randomized in error"
TOLD_OF_NO_REASON = (Role.COORDINATOR, Role.INVESTIGATOR, Role.PHARMACIST, Role.MONITOR)


def find(access: Access, number: int, to: Permission | None = None) -> Patient:
    """Find a patient as `records.find_patient` does, and refuse if the trial has no kits."""
    patient = records.find_patient(access, number, to)
    require_kits(access.trial)
    return patient


def give(access: Access, number: int, asked: Visit | Replacement) -> tuple[Handout, bool]:
    """Hand out a kit of the patient's arm from their present site. It is safe to send again.

    It gives the handout, and whether this call made it. A refusal for lack of kits is recorded in the trail.
    """
    with refusals.recorded(access, number), acting_on_kits(access, Permission.GIVE_KITS) as trial:
        patient = find(access, number, Permission.GIVE_KITS)
        # A request that is sent again is owed its first answer, whatever has happened since.
        if earlier := dispensing.given_before(trial, patient.allocation, asked):
            return earlier, False
        # Before the stock is looked at, or asking for this patient would be a free look at the stock.
        require_not_withdrawn(patient)
        handout = dispensing.hand_out(access, patient.allocation, patient.site, asked)
        if patient.in_error_at:
            _record_despite_error(access, patient, handout, asked.in_error_reason)
        else:
            dispensing.record_handout(access, patient.site, handout)
        return handout, True


def require_not_withdrawn(patient: Patient) -> None:
    if patient.withdrawn_at:
        raise WrongState("This patient has withdrawn, so they cannot be given another kit.")


def _record_despite_error(access: Access, patient: Patient, handout: Handout, reason: str | None) -> None:
    """Record a kit for a patient who is marked as randomized in error, with the reason or its absence.

    The page requires a reason. The API cannot, because programs were written before it had the field.
    """
    if reason is None:
        _tell_of_no_reason(access, patient, handout)
        dispensing.record_handout(access, patient.site, handout, {IN_ERROR: "none was given"})
        return
    masked = masking.without_identities(access.trial, reason, masking.names_of(patient))
    shown, hidden = reasons.for_trail(access, patient, masked)
    # It has a name of its own, because a replacement's entry already has a reason.
    restricted = {"kits": {IN_ERROR: masked}} if hidden else None
    dispensing.record_handout(access, patient.site, handout, {IN_ERROR: shown["reason"]}, restricted)


def _tell_of_no_reason(access: Access, patient: Patient, handout: Handout) -> None:
    outbox.send(
        holders.at_site(patient.site, *TOLD_OF_NO_REASON),
        subject_line(access.trial, f"{patient} got a kit though randomized in error"),
        f"Patient {patient.number}, at {patient.site}, is marked as randomized in error. "
        f"{access.actor.label} gave them {handout.kit} through the API, and gave no reason. "
        "Check that the protocol lets them go on with the treatment.",
        link=patient.get_absolute_url(),
        trial_id=access.trial.pk,
    )
