"""Erases who a withdrawn patient is. The allocation stays, and the trail never held these details."""

from django.db.models import Q

from registry import announcements, events, masking, telephone
from registry.identity import ERASED, erased_key, hashed_key, identifier_key
from registry.models import Event, Particulars, Patient
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission


def erase(access: Access, number: int, why: Reason) -> Patient:
    """Permanently erase a withdrawn patient's ID, initials and date of birth from the database.

    It needs the member's signature. A keyed hash of the ID stays, so the patient cannot be randomized again.
    """
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        signature = access.actor.signature("I erase this patient's identifying details for good.")
        if patient.erased_at:
            return patient
        if not patient.withdrawn_at:
            raise WrongState(f"Patient {number} has not withdrawn. Record the withdrawal first.")
        _erase_mentions(access, patient)
        telephone.delete_confirmation(access.trial, patient)
        announcements.tell_of_erasure(access, patient)
        # Before the rest, while the details to be masked in the reason are still known.
        event = events.record(access, patient, Event.Kind.ERASED, why.reason, signature=signature)
        Particulars.objects.filter(event__patient=patient).delete()
        hashed = hashed_key(patient.trial_id, patient.key)
        patient.key = erased_key(hashed)
        patient.first_key = patient.first_key or hashed
        patient.identifier = ERASED
        patient.initials = ""
        patient.birth_date = None
        patient.first_identity = None
        patient.erased_at = event.at
        patient.save()
    return patient


def _erase_mentions(access: Access, patient: Patient) -> None:
    """Erase the patient's IDs from the screening log, and from reasons given for other patients."""
    trial = access.trial
    names = {name: identifier_key(name) for name in masking.names_of(patient)["patient_id"]}
    # A patient ID that was typed by mistake may by now be another patient's own.
    other_holders = trial.patients.filter(~Q(pk=patient.pk), key__in=names.values())
    taken = set(other_holders.values_list("key", flat=True))
    own = {name: key for name, key in names.items() if key not in taken}
    trial.screenings.filter(key__in=own.values()).update(identifier=ERASED, key="")
    changed = []
    for particulars in Particulars.objects.filter(event__patient__trial=trial).iterator():
        masked = masking.without_identifiers(particulars.reason, own)
        if masked != particulars.reason:
            particulars.reason = masked
            changed.append(particulars)
    Particulars.objects.bulk_update(changed, ["reason"])
