"""Corrects a patient's record, or marks them as withdrawn or randomized in error.

None of these changes the allocation, or the counts from which the method allocates.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Literal

from django.utils import timezone
from pydantic import Field

from registry import (
    announcements,
    answer_rows,
    caps,
    duplicates,
    events,
    intake,
    issuing,
    masking,
    patient_ids,
    reading,
)
from registry.asked import Asked
from registry.conduct import answers
from registry.duplicates import Resemblance
from registry.events import Kind
from registry.free_text import Reader
from registry.identity import hashed_key, identifier_key, identity_of, matches_of
from registry.models import Event, Patient
from trialsite.documents import TIDY, Label
from trialsite.documents.text import visible
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason, SiteCode
from trialsite.trials.entry_form.dates import WrittenDate
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code

MARKS = {Kind.IN_ERROR: "marked as randomized in error", Kind.WITHDRAWN: "withdrawn"}


class Correction(Reason):
    """The details to correct, and why. What is left out stays as it is."""

    patient_id: Annotated[Label, TIDY] | None = None
    site: SiteCode | None = None
    factors: intake.FactorAnswers = {}
    fields: intake.FieldAnswers = Field({}, description="Null empties an optional field.")
    initials: intake.Initials | None = None
    birth_date: WrittenDate | None = None
    in_error: Literal[False] | None = Field(None, description="False undoes an error mark made by mistake.")
    withdrawn: Literal[False] | None = Field(
        None, description="False undoes a withdrawal recorded by mistake."
    )
    unidentified: Literal[False] | None = Field(
        None,
        description="False says that the patient is identified, and is refused if a required detail is "
        "lacking. Without it, the correction that gives the last such detail identifies the patient.",
    )


@dataclass(frozen=True)
class Corrected:
    """A corrected patient, and the places of what changed.

    `namesake` is another patient who has the identifying details that this one was just given.
    """

    patient: Patient
    places: frozenset[str]
    namesake: Resemblance | None


def mark_in_error(access: Access, number: int, why: Reason) -> Patient:
    """Mark a patient who should not have been randomized."""
    return _mark(access, number, Kind.IN_ERROR, why)


def withdraw(access: Access, number: int, why: Reason) -> Patient:
    """Record that a patient has withdrawn from the trial."""
    return _mark(access, number, Kind.WITHDRAWN, why)


def correct(access: Access, number: int, correction: Correction) -> Corrected:
    """Change a patient's details or take back a mark, and record each old and new value.

    The truth is stored even if it breaks a rule, overfills a cap or shows a duplicate. People are then told.
    """
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        form = Asked.of(access.trial, patient).for_correction(patient)
        old_site = patient.site
        old_levels = patient.levels
        changes = _apply(access, form, patient, correction)
        if not changes:
            raise Conflict("The record already has these details. Nothing was changed.")
        caps.count_correction(access.trial, old_site, old_levels, patient.site, patient.levels)
        for mark in changes.keys() & MARKS.keys():
            announcements.tell_of_mark(access, patient, f"is no longer {MARKS[Kind(mark)]}")
        unmet = answer_rows.unmet_rules(form, patient)
        if broken := [rule for rule in unmet if f"eligibility.{rule.code}" in changes]:
            announcements.tell_of_unmet_rules(access, patient, broken)
        namesake = _check_for_duplicate(access, patient, changes)
        noted = {f"{namesake.likeness.removeprefix('the ')} as": str(namesake.patient)} if namesake else {}
        event = events.record(access, patient, Kind.CORRECTED, correction.reason, changes, noted=noted)
        patient.corrected_at = event.at
        patient.save()
    return Corrected(patient, frozenset(changes), namesake)


def _apply(access: Access, form: EntryForm, patient: Patient, correction: Correction) -> dict[str, object]:
    """Change the patient without saving, and give the old and new value of each detail that changed."""
    before = _facts(patient)
    readable = Reader(access.trial, access).fields(patient)
    hidden = {code for code, value in readable.items() if value != patient.fields[code]}
    _correct_site(access, patient, correction.site)
    _correct_identity(access, patient, correction)
    has_new_birth_date = identity_of(patient)["birth_date"] != before["birth_date"]
    answers.correct(
        form, patient, correction.fields, correction.factors, has_new_birth_date=has_new_birth_date
    )
    _identify(form, patient, correction)
    _take_back_marks(patient, correction)
    after = _facts(patient)
    places = [place for place in after | before if after.get(place) != before.get(place)]
    # A guess at a hidden text always counts as a change, or the answer would tell whether it was right.
    if guessed := [f"fields.{code}" for code in correction.fields if code in hidden]:
        patient.first_fields = patient.fields_as_randomized
        places += guessed
    return {place: events.change(before.get(place), after.get(place)) for place in places}


def _mark(access: Access, number: int, kind: Kind, why: Reason) -> Patient:
    """Set a mark and tell the patient's carers. Sent again with the same reason, it changes nothing."""
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        if getattr(patient, f"{kind}_at"):
            last = patient.events.filter(kind=kind).latest("pk")
            if not _is_resent(access, last, why.reason):
                raise WrongState(f"Patient {number} is already {MARKS[kind]}.")
            return patient
        setattr(patient, f"{kind}_at", timezone.now())
        patient.save()
        announcements.tell_of_mark(access, patient, f"is {MARKS[kind]}")
        events.record(access, patient, kind, why.reason)
    return patient


def _is_resent(access: Access, event: Event, reason: str) -> bool:
    """Say whether a mark with this reason is the one that `event` recorded.

    Anyone else's guess at a hidden reason is not compared, or the answer would tell whether it was right.
    """
    if event.by_id == access.actor.person.pk:
        stored = events.reason_of(event)
        # Release 0.1.0 kept invisible characters, and masked arms' names.
        return reason == visible(stored) or disclosure.OLD_MASK in stored
    return reason == events.describe(access, event).reason


def _facts(patient: Patient) -> dict[str, object]:
    """Give all that a correction can change, under the names that an event's changes use."""
    return {
        **masking.present_values(patient),
        "site": patient.site.code,
        **{f"factors.{code}": value for code, value in patient.values.items()},
        **{f"eligibility.{code}": answer for code, answer in patient.present_eligibility.items()},
        "unidentified": patient.unidentified,
        **{mark.value: bool(getattr(patient, f"{mark}_at")) for mark in MARKS},
    }


def _correct_identity(access: Access, patient: Patient, correction: Correction) -> None:
    if (correction.patient_id, correction.initials, correction.birth_date) == (None, None, None):
        return
    if patient.erased_at:
        raise WrongState(answers.NOT_AFTER_ERASURE)
    given = reading.Intake()
    identity_before = identity_of(patient)
    intake.read_identity(access.trial.form, correction.initials, correction.birth_date, given)
    if given.wrong:
        raise Invalid.of(given.wrong)
    patient.initials = given.initials or patient.initials
    patient.birth_date = correction.birth_date or patient.birth_date
    if correction.patient_id:
        _rename(access, patient, correction.patient_id)
    if identity_of(patient) != identity_before:
        patient.first_identity = patient.first_identity or identity_before


def _rename(access: Access, patient: Patient, typed: str) -> None:
    """Give the patient another ID, and keep the hash of the one under which they were randomized."""
    if not identifier_key(typed):
        raise Invalid.at("patient_id", "Enter the patient ID.")
    if patient.id_origin == Patient.IdOrigin.ISSUED and identifier_key(typed) != patient.key:
        raise Invalid.at(
            "patient_id",
            "Trialsite issued this patient ID. It never changes, even if the site does.",
        )
    identifier = patient_ids.for_correction(access.trial, patient, typed)
    key = identifier_key(identifier)
    if key != patient.key:
        matches = matches_of(access.trial, key)
        if matches.holder:
            raise Conflict.at("patient_id", f"Another patient already has the patient ID {identifier}.")
        if matches.look_alike and matches.look_alike != patient:
            duplicates.tell_of_look_alike(access, patient, matches.look_alike)
        issuing.retire(patient)
        patient.first_key = patient.first_key or hashed_key(patient.trial_id, patient.key)
    patient.identifier = identifier
    patient.key = key


def _identify(form: EntryForm, patient: Patient, correction: Correction) -> None:
    """Count an unidentified patient as identified, once a correction has said all that is required."""
    if not patient.unidentified:
        return
    if patient.erased_at and correction.unidentified is False:
        raise WrongState(answers.NOT_AFTER_ERASURE)
    lacking = answers.lacking_for_identity(form, patient)
    if lacking and correction.unidentified is False:
        raise Invalid.of({place: ["This is needed to identify the patient."] for place in lacking})
    given_fields = correction.fields.keys() & patient.fields.keys()
    says_who = (
        correction.unidentified is False
        or correction.initials
        or correction.birth_date
        or any(form.field_with_code[code].identifying for code in given_fields)
    )
    if says_who and not lacking:
        patient.unidentified = False
        patient.identified_at = timezone.now()


def _check_for_duplicate(access: Access, patient: Patient, changed: Collection[str]) -> Resemblance | None:
    """Find another patient whom the `changed` details also describe, and tell those who can check."""
    trial = access.trial
    found = None
    if any(place in changed for place in ("initials", "birth_date", "unidentified")):
        namesake = duplicates.namesake_of(trial, patient.initials, patient.birth_date, besides=patient)
        found = Resemblance(namesake, duplicates.SAME_IDENTITY) if namesake else None
    new_fields = {code: value for code, value in patient.fields.items() if f"fields.{code}" in changed}
    found = found or duplicates.with_same_number(trial, new_fields, patient.birth_date, besides=patient)
    if found:
        duplicates.tell_of_namesake(access, patient, found)
    return found


def _correct_site(access: Access, patient: Patient, code: str | None) -> None:
    if code is None:
        return
    site = site_with_code(access.trial, code)
    if site is None:
        raise Invalid.at("site", f"{access.trial} has no site {code}.")
    access.require(Permission.CORRECT, site)
    old_site = patient.site
    patient.site = site
    if site != old_site:
        announcements.tell_of_move(access, patient, old_site)


def _take_back_marks(patient: Patient, correction: Correction) -> None:
    if correction.in_error is False:
        patient.in_error_at = None
    if correction.withdrawn is False:
        if patient.erased_at:
            raise WrongState(
                "This patient's identifying details were erased, so the withdrawal cannot be undone."
            )
        patient.withdrawn_at = None
