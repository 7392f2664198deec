"""Compares patient IDs, and finds those that were corrected or erased."""

import hmac
import unicodedata

from django.db import connection

from registry.look_alikes import LOOK_SQL, look_of
from registry.models import Patient
from trialsite import keys
from trialsite.rows import columns, fetch
from trialsite.trials.models import Trial

ERASED = "(erased)"
IDENTITY = ("patient_id", "initials", "birth_date")

# Each half has its own index. With OR, a table without statistics is read whole at every enrolment.
_ENROLLED_AS = (
    f"SELECT {columns(Patient)} FROM registry_patient WHERE trial_id = %s AND key IN (%s, %s) "
    f"UNION ALL SELECT {columns(Patient)} FROM registry_patient WHERE first_key = %s AND first_key <> ''"
)
# The trial is compared as a sum, which no index holds, so that only the index of looks can be chosen.
_LOOK_ALIKE = f"SELECT id FROM registry_patient WHERE {LOOK_SQL} = %s AND key <> %s AND trial_id + 0 = %s"


def identifier_key(identifier: str) -> str:
    """Reduce a patient ID to the form in which it is compared, without case, spacing or invisible marks.

    Keys and their hashes are stored, so what this gives must never change.
    """
    if identifier.isascii():
        return " ".join(identifier.lower().split())
    visible = "".join(letter for letter in identifier if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def hashed_key(trial_id: int, key: str) -> str:
    """Hash an ID's key, so that it can be recognized but not read. Nobody is then randomized twice."""
    return hmac.digest(keys.derive("patient identifier"), f"{trial_id}:{key}".encode(), "sha256").hex()


def erased_key(hashed: str) -> str:
    """Give what an erased patient's `key` column holds."""
    return f"erased:{hashed}"


def enrolled_as(trial: Trial, key: str) -> tuple[Patient | None, list[Patient]]:
    """Find the patient who holds this ID now, and all those who were randomized under it.

    They differ once an ID has been corrected. The list starts with the holder, if the holder is in it.
    """
    hashed = hashed_key(trial.pk, key)
    holders_keys = (key, erased_key(hashed))
    found = [patient for (patient,) in fetch(_ENROLLED_AS, [trial.pk, *holders_keys, hashed], Patient)]
    holder = next((patient for patient in found if patient.key in holders_keys), None)
    first_holders = [patient for patient in found if patient.first_key in ("", hashed)]
    first_holders.sort(key=lambda patient: (patient != holder, patient.number))
    return holder, first_holders


def look_alike_of(trial: Trial, key: str) -> Patient | None:
    """Find the first patient whose ID is not this one, but looks the same."""
    with connection.cursor() as cursor:
        cursor.execute(_LOOK_ALIKE, [look_of(key), key, trial.pk])
        found = [patient_id for (patient_id,) in cursor.fetchall()]
    return Patient.objects.get(pk=min(found)) if found else None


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
