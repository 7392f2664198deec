"""Compares patient IDs, and finds those that were corrected or erased."""

import hmac
from dataclasses import dataclass

from registry.look_alikes import LOOK_SQL, look_of
from registry.models import Patient
from trialsite import keys
from trialsite.rows import columns, fetch
from trialsite.trials.entry_form.identifiers import identifier_key as identifier_key
from trialsite.trials.models import Trial

ERASED = "(erased)"
IDENTITY = ("patient_id", "initials", "birth_date")

# Each part has its own index. With OR, a table without statistics is read whole at every enrolment. The last
# part compares the trial as a sum, which no index holds, so that only the index of looks can be chosen.
_SELECT = f"SELECT {columns(Patient)} FROM registry_patient"
_MATCHES = (
    f"{_SELECT} WHERE trial_id = %s AND key IN (%s, %s) "
    f"UNION ALL {_SELECT} WHERE first_key = %s AND first_key <> '' "
    f"UNION ALL {_SELECT} WHERE {LOOK_SQL} = %s AND trial_id + 0 = %s"
)


@dataclass(frozen=True)
class Matches:
    """The patients whom one patient ID may mean.

    `holder` has the ID now, and `first_holders` were randomized under it, with the holder first. They differ
    once an ID has been corrected. `look_alike` is the first patient whose ID is another, but looks the same.
    """

    holder: Patient | None
    first_holders: list[Patient]
    look_alike: Patient | None


def hashed_key(trial_id: int, key: str) -> str:
    """Hash an ID's key, so that it can be recognized but not read. Nobody is then randomized twice."""
    return hmac.digest(keys.derive("patient identifier"), f"{trial_id}:{key}".encode(), "sha256").hex()


def erased_key(hashed: str) -> str:
    """Give what an erased patient's `key` column holds."""
    return f"erased:{hashed}"


def matches_of(trial: Trial, key: str) -> Matches:
    """Find the patients whom the ID with this key may mean, in one query."""
    hashed = hashed_key(trial.pk, key)
    holders_keys = (key, erased_key(hashed))
    look = look_of(key)
    rows = fetch(_MATCHES, [trial.pk, *holders_keys, hashed, look, trial.pk], Patient)
    # More than one part of the query can find a patient.
    found = sorted({patient for (patient,) in rows}, key=lambda patient: patient.number)
    holder = next((patient for patient in found if patient.key in holders_keys), None)
    first_holders = [
        patient
        for patient in found
        if patient.first_key == hashed or (patient == holder and not patient.first_key)
    ]
    first_holders.sort(key=lambda patient: patient != holder)
    look_alikes = (patient for patient in found if patient != holder and look_of(patient.key) == look)
    return Matches(holder, first_holders, next(look_alikes, None))


def identity_of(patient: Patient) -> dict[str, str | None]:
    """Give the patient's ID, initials and date of birth as they are now."""
    return {
        "patient_id": patient.identifier,
        "initials": patient.initials or None,
        "birth_date": patient.birth_date.isoformat() if patient.birth_date else None,
    }


def first_identity_of(patient: Patient) -> dict[str, str | None]:
    """Give the patient's ID, initials and date of birth as they were randomized."""
    return patient.first_identity or identity_of(patient)
