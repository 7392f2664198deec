"""Corrects a patient's record, or marks them as withdrawn or randomized in error.

None of these changes the allocation, or the counts from which the method allocates.
"""

from typing import Annotated, Any, Literal

from django.utils import timezone
from pydantic import Field

from registry import announcements, enrolment, events, intake, reading
from registry.events import Kind
from registry.identity import hashed_key, identifier_key, identity_of, matches_of
from registry.models import Event, Patient
from trialsite.documents import TIDY, Label
from trialsite.documents.text import visible
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_FACTORS, Reason, SiteCode
from trialsite.trials.entry_form.dates import WrittenDate
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code

MARKS = {Kind.IN_ERROR: "marked as randomized in error", Kind.WITHDRAWN: "withdrawn"}


class Correction(Reason):
    """The details to correct, and why. What is left out stays as it is."""

    patient_id: Annotated[Label, TIDY] | None = None
    site: SiteCode | None = None
    factors: Annotated[dict[Label, Any], Field(max_length=MAX_FACTORS)] = {}
    initials: intake.Initials | None = None
    birth_date: WrittenDate | None = None
    in_error: Literal[False] | None = Field(None, description="False undoes an error mark made by mistake.")
    withdrawn: Literal[False] | None = Field(
        None, description="False undoes a withdrawal recorded by mistake."
    )


def mark_in_error(access: Access, number: int, why: Reason) -> Patient:
    """Mark a patient who should not have been randomized."""
    return _mark(access, number, Kind.IN_ERROR, why)


def withdraw(access: Access, number: int, why: Reason) -> Patient:
    """Record that a patient has withdrawn from the trial."""
    return _mark(access, number, Kind.WITHDRAWN, why)


def correct(access: Access, number: int, correction: Correction) -> Patient:
    """Change a patient's details or take back a mark, and record each old and new value."""
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        before = _facts(patient)
        _correct_identity(access, patient, correction)
        _correct_site(access, patient, correction.site)
        _correct_factors(access, patient, correction.factors)
        _take_back_marks(patient, correction)
        changes = {
            field: events.change(before.get(field), new)
            for field, new in _facts(patient).items()
            if new != before.get(field)
        }
        if not changes:
            raise Conflict("The record already has these details. Nothing was changed.")
        for mark in changes.keys() & MARKS.keys():
            announcements.tell_of_mark(access, patient, f"is no longer {MARKS[Kind(mark)]}")
        event = events.record(access, patient, Kind.CORRECTED, correction.reason, changes)
        patient.corrected_at = event.at
        patient.save()
    return patient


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
    """Give all that can be corrected, under the names that an event's changes use."""
    return {
        **identity_of(patient),
        "site": patient.site.code,
        **{f"factors.{code}": value for code, value in patient.values.items()},
        **{mark.value: bool(getattr(patient, f"{mark}_at")) for mark in MARKS},
    }


def _correct_identity(access: Access, patient: Patient, correction: Correction) -> None:
    if (correction.patient_id, correction.initials, correction.birth_date) == (None, None, None):
        return
    if patient.erased_at:
        raise WrongState("This patient's identifying details were erased, and cannot be entered again.")
    answers = reading.Intake()
    identity_before = identity_of(patient)
    intake.read_identity(access.trial.form, correction.initials, correction.birth_date, answers)
    if answers.wrong:
        raise Invalid.of(answers.wrong)
    patient.initials = answers.initials or patient.initials
    patient.birth_date = correction.birth_date or patient.birth_date
    if correction.patient_id:
        _rename(access, patient, correction.patient_id)
    if identity_of(patient) != identity_before:
        patient.first_identity = patient.first_identity or identity_before


def _rename(access: Access, patient: Patient, identifier: str) -> None:
    """Give the patient another ID, and keep the hash of the one under which they were randomized."""
    key = identifier_key(identifier)
    if not key:
        raise Invalid.at("patient_id", "Enter the patient ID.")
    if key != patient.key:
        matches = matches_of(access.trial, key)
        if matches.holder:
            raise Conflict.at("patient_id", f"Another patient already has the patient ID {identifier}.")
        if matches.look_alike and matches.look_alike != patient:
            enrolment.tell_of_look_alike(access, patient, matches.look_alike)
        patient.first_key = patient.first_key or hashed_key(patient.trial_id, patient.key)
    patient.identifier = identifier
    patient.key = key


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


def _correct_factors(access: Access, patient: Patient, given: dict[str, Any]) -> None:
    answers = reading.Intake()
    reading.read_factors(access.trial.form, given, patient.site.moment(patient.allocation.at), answers)
    emptied = {f"factors.{code}": ["Give a value."] for code, value in given.items() if value is None}
    faults = answers.wrong | emptied
    if faults:
        raise Invalid.of(faults)
    patient.values = patient.values | answers.values
    patient.levels = patient.levels | answers.levels


def _take_back_marks(patient: Patient, correction: Correction) -> None:
    if correction.in_error is False:
        patient.in_error_at = None
    if correction.withdrawn is False:
        if patient.erased_at:
            raise WrongState(
                "This patient's identifying details were erased, so the withdrawal cannot be undone."
            )
        patient.withdrawn_at = None
