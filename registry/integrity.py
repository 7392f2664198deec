"""Ties each allocation to its trail entry, so that a change made directly in the database shows."""

import hmac
import json
from itertools import zip_longest

from randomization.models import Allocation
from registry import caps
from registry.events import ACTIONS
from registry.identity import ERASED, erased_key, hashed_key, identifier_key
from registry.models import Event, Patient
from trialsite import keys
from trialsite.audit.models import Entry
from trialsite.documents import canonical
from trialsite.trials.entry_form import recorded as recorded_form
from trialsite.trials.models import Trial

RANDOMIZED = recorded_form.RANDOMIZED


def restricted_details(patient: Patient) -> dict[str, object]:
    """Give the restricted details of an enrolment's trail entry: the arm, and two keyed hashes.

    Nobody is shown the hashes. `first_difference` calculates them again.
    """
    allocation = patient.allocation
    return {
        "arm": allocation.periods or allocation.arm,
        "allocation": _allocation_hash(allocation),
        "patient": _patient_hash(patient),
    }


def first_difference(trial: Trial) -> str | None:
    """Compare the trial's allocations, patients and form with its trail, and describe the first difference.

    The caller has checked that the trail is intact. The answer names no arm and no patient ID.
    """
    trail = Entry.objects.filter(chain=trial.pk)
    entries = trail.filter(action=RANDOMIZED).order_by("sequence")
    renaming = [ACTIONS[Event.Kind.CORRECTED], ACTIONS[Event.Kind.ERASED]]
    renamed = set(trail.filter(action__in=renaming).values_list("subject", flat=True))
    allocations = trial.allocations.select_related("patient").order_by("number", "pk")
    rows = zip_longest(entries.values_list("restricted", flat=True).iterator(), allocations.iterator())
    number = 0
    for number, (entry, allocation) in enumerate(rows, start=1):
        if fault := _difference(number, entry, allocation, renamed):
            return fault
    if not number == trial.enrolled == trial.patients.count():
        return f"the trail has {number:,} patients, and the trial counts otherwise."
    return _renamed_arm(trial) or recorded_form.first_difference(trial) or caps.first_difference(trial)


def _renamed_arm(trial: Trial) -> str | None:
    """Compare the arms' names with those in the plans.

    Swapping two names would change every patient's treatment without touching any allocation.
    """
    names = {arm.code: arm.name for arm in trial.arm_list}
    for plan in trial.schemes.values_list("plan", flat=True):
        if any(names.get(arm["code"]) != arm["name"] for arm in json.loads(plan)["arms"]):
            return "the arms are not named as they were when the method was fixed."
    return None


def _difference(
    number: int, entry: str | None, allocation: Allocation | None, renamed: set[str]
) -> str | None:
    """Compare the allocation at place `number` with the trail entry at that place. Either can be absent."""
    if allocation is None or (entry and allocation.number > number):
        return f"allocation {number} is in the trail, and was removed from the trial."
    if entry is None or allocation.number < number:
        return f"allocation {allocation.number} is not in the trail: it was added, or its entry was removed."
    recorded = json.loads(entry)
    if recorded["allocation"] != _allocation_hash(allocation):
        return f"allocation {number} was changed after the trail recorded it."
    patient = getattr(allocation, "patient", None)
    if (
        not patient
        or recorded["patient"] != _patient_hash(patient)
        or not _has_consistent_id(patient, renamed)
    ):
        return f"allocation {number} no longer belongs to the patient who was randomized."
    return None


def _has_consistent_id(patient: Patient, renamed: set[str]) -> bool:
    """Say whether the patient's ID fits its key, and has changed only if the trail says so."""
    if patient.first_key and str(patient) not in renamed:
        return False
    if patient.first_key and patient.identifier == ERASED and patient.key.startswith(erased_key("")):
        return True
    return patient.key == identifier_key(patient.identifier)


def _allocation_hash(row: Allocation) -> str:
    place = [row.trial_id, row.scheme_id, row.number, row.site_id, row.source, row.at.timestamp()]
    return _hashed(*place, row.levels, row.arm, row.periods, row.code, bytes(row.working).hex())


def _patient_hash(patient: Patient) -> str:
    first_key = patient.first_key or hashed_key(patient.trial_id, patient.key)
    return _hashed(patient.trial_id, patient.number, first_key)


def _hashed(*parts: object) -> str:
    # Stored trials depend on this label, letter for letter.
    return hmac.digest(keys.derive("witness"), canonical(parts), "sha256")[:16].hex()
