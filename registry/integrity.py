"""What the trail holds of each allocation, so that a change behind its back shows."""

import hmac
import json
from itertools import zip_longest

from randomization.models import Allocation
from registry.events import ACTIONS
from registry.identity import ERASED, erased_key, hashed_key, identifier_key
from registry.models import Event, Patient
from trialsite import keys
from trialsite.audit.models import Entry
from trialsite.documents import canonical
from trialsite.trials.models import Trial

RANDOMIZED = "patient randomized"


def testimony(patient: Patient) -> dict[str, object]:
    """For the entry's restricted details. Nobody is shown the two hashes, which are keyed."""
    allocation = patient.allocation
    return {
        "arm": allocation.periods or allocation.arm,
        "allocation": _of_allocation(allocation),
        "patient": _of_patient(patient),
    }


def first_difference(trial: Trial) -> str | None:
    """For a trial whose trail is intact. It names no arm and no patient."""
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
    return _renamed_arm(trial)


def _renamed_arm(trial: Trial) -> str | None:
    """Swapping two names would change every allocation, and touch none."""
    names = {arm.code: arm.name for arm in trial.arm_list}
    for plan in trial.schemes.values_list("plan", flat=True):
        if any(names.get(arm["code"]) != arm["name"] for arm in json.loads(plan)["arms"]):
            return "the arms are not named as they were when the method was fixed."
    return None


def _difference(
    number: int, entry: str | None, allocation: Allocation | None, renamed: set[str]
) -> str | None:
    if allocation is None or (entry and allocation.number > number):
        return f"allocation {number} is in the trail, and was removed from the trial."
    if entry is None or allocation.number < number:
        return f"allocation {allocation.number} is not in the trail: it was added, or its entry was removed."
    recorded = json.loads(entry)
    if recorded["allocation"] != _of_allocation(allocation):
        return f"allocation {number} was changed after the trail recorded it."
    patient = getattr(allocation, "patient", None)
    if not patient or recorded["patient"] != _of_patient(patient) or not _is_named_rightly(patient, renamed):
        return f"allocation {number} no longer belongs to the patient who was randomized."
    return None


def _is_named_rightly(patient: Patient, renamed: set[str]) -> bool:
    if patient.first_key and str(patient) not in renamed:
        return False
    if patient.first_key and patient.identifier == ERASED and patient.key.startswith(erased_key("")):
        return True
    return patient.key == identifier_key(patient.identifier)


def _of_allocation(row: Allocation) -> str:
    place = [row.trial_id, row.scheme_id, row.number, row.site_id, row.source, row.at.timestamp()]
    return _hashed(*place, row.levels, row.arm, row.periods, row.code, bytes(row.working).hex())


def _of_patient(patient: Patient) -> str:
    return _hashed(
        patient.trial_id, patient.number, patient.first_key or hashed_key(patient.trial_id, patient.key)
    )


def _hashed(*parts: object) -> str:
    return hmac.digest(keys.derive("witness"), canonical(parts), "sha256")[:16].hex()
