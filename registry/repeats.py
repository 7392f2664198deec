"""Recognizes an enrolment that is sent again, by its patient ID or else by its request key."""

import hmac
from collections.abc import Mapping
from zoneinfo import ZoneInfo

from randomization.models import Allocation
from registry.asked import form_for_outside
from registry.identity import first_identity_of
from registry.intake import NewPatient, read_answers
from registry.models import Patient
from registry.reading import Intake
from trialsite import keys
from trialsite.documents.text import visible
from trialsite.errors import Conflict, Invalid
from trialsite.rows import columns, fetch
from trialsite.trials.entry_form import versions
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.models import Site, Trial

KEY_HEADER = "Idempotency-Key"
MAX_REQUEST_KEY = 255

_WITH_KEY = f"SELECT {columns(Patient)} FROM registry_patient WHERE request_key = %s AND request_key <> ''"


class KeyUsed(Conflict):
    """The request key has enrolled a patient, `earlier`, with other details."""

    def __init__(self, earlier: Patient) -> None:
        fault = (
            f"This key has enrolled {earlier}, with different details. Nothing new was allocated. "
            "Correct that patient's record, or use a new key for another patient."
        )
        super().__init__(f"{KEY_HEADER}: {fault}", {KEY_HEADER: [fault]})
        self.earlier = earlier


def hashed_request_key(trial: Trial, request_key: str) -> str:
    """Check a request key, and hash it. A program may make its keys from something that names a patient."""
    if not (request_key.isascii() and request_key.isprintable()) or len(request_key) > MAX_REQUEST_KEY:
        raise Invalid.at(KEY_HEADER, f"Use at most {MAX_REQUEST_KEY} printable ASCII characters.")
    return hmac.digest(keys.derive("request key"), f"{trial.pk}:{request_key}".encode(), "sha256").hex()


def patient_with_request_key(trial: Trial, request_key: str) -> Patient | None:
    """Find the latest patient who was enrolled with this request key."""
    enrolled = _enrolled_with(hashed_request_key(trial, request_key))
    return enrolled[-1] if enrolled else None


def find_by_key(trial: Trial, hashed: str, new: NewPatient, site: Site) -> Patient | None:
    """Find the patient whom this request key has enrolled. Refuse if `new` has other details."""
    enrolled = _enrolled_with(hashed)
    for earlier in enrolled:
        if earlier.id_origin != Patient.IdOrigin.TYPED and _repeats(trial, earlier, new, site):
            return earlier
    if enrolled:
        raise KeyUsed(enrolled[-1])
    return None


def find_by_id(trial: Trial, first_holders: list[Patient], new: NewPatient, site: Site) -> Patient | None:
    """Find the patient whose enrolment `new` repeats, among those randomized under its patient ID.

    With `different_from`, the user has said that this is not that patient, nor any before them. Refuse a
    `different_from` that is not one of those patients.
    """
    # `different_from` must name a patient who exists already, so it is lower than this enrolment's own
    # number. An enrolment that is sent again therefore still finds its own patient below.
    numbers = [earlier.number for earlier in first_holders]
    if new.different_from and new.different_from not in numbers:
        raise Invalid.at("different_from", "That patient was not randomized with this patient ID.")
    ruled_out_up_to = new.different_from or 0
    for earlier in first_holders:
        if earlier.number > ruled_out_up_to and _repeats(trial, earlier, new, site):
            return earlier
    return None


def _enrolled_with(hashed: str) -> list[Patient]:
    """List a key's patients in order. A page that is used again can enrol several, if their IDs are typed."""
    patients = (patient for (patient,) in fetch(_WITH_KEY, [hashed], Patient))
    return sorted(patients, key=lambda patient: patient.number)


def _repeats(trial: Trial, earlier: Patient, new: NewPatient, site: Site) -> bool:
    """Say whether `new` has the details with which `earlier` was randomized, before any correction.

    It reads `new` by the form, the clock and the time zone of that time, as all may have moved on.
    """
    if earlier.allocation.site_id != site.pk:
        return False
    version = versions.version_for(trial, earlier.number)
    form = version.form
    if earlier.allocation.source != Allocation.Source.METHOD:
        form = form_for_outside(trial, form, version.version, earlier.allocation.at)
    moment = Moment(earlier.allocation.at, ZoneInfo(earlier.first_timezone or site.timezone))
    intake = read_answers(trial, new, moment, form)
    return (
        not intake.wrong
        and new.consent is (None if trial.randomizes_consent else True)
        and earlier.was_unidentified == new.unidentified
        and earlier.first_values == intake.values
        and earlier.eligibility == intake.eligibility
        and visible(earlier.caller) == (new.caller or "")
        and earlier.caller_email == (new.caller_email or "")
        and _has_same_details(earlier, new, intake)
    )


def _has_same_details(earlier: Patient, new: NewPatient, intake: Intake) -> bool:
    """Compare the initials, the date of birth and the fields. What has been erased matches anything."""
    first = first_identity_of(earlier)
    stored = _by_place(first["initials"], first["birth_date"], earlier.fields_as_randomized)
    birth_date = new.birth_date.isoformat() if new.birth_date else None
    given = _by_place(intake.initials or None, birth_date, intake.fields)
    erased = set(earlier.erased_answers)
    if earlier.erased_at:
        # Release 0.1.0 did not list what it erased.
        erased |= {"initials", "birth_date"}
    places = (stored.keys() | given.keys()) - erased
    return all(stored.get(place) == given.get(place) for place in places)


def _by_place(
    initials: str | None, birth_date: str | None, fields: Mapping[str, object]
) -> dict[str, object]:
    in_fields = {f"fields.{code}": value for code, value in fields.items()}
    return {"initials": initials, "birth_date": birth_date, **in_fields}
