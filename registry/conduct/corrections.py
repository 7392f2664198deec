"""Marking, withdrawing and correcting. None of them touches the allocation or the method's counts."""

from typing import Annotated, Any, Literal

from django.utils import timezone
from pydantic import Field

from registry import announcements, events, intake, masking
from registry.events import Kind
from registry.identity import enrolled_as, hashed_key, identifier_key, identity_of
from registry.models import Patient
from trialsite.documents import Label
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_FACTORS, Reason, SiteCode
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_coded

MARKS = {Kind.IN_ERROR: "marked as randomized in error", Kind.WITHDRAWN: "withdrawn"}


class Correction(Reason):
    """What is left out stays as it is."""

    patient_id: Label | None = None
    site: SiteCode | None = None
    factors: Annotated[dict[Label, Any], Field(max_length=MAX_FACTORS)] = {}
    initials: intake.Initials | None = None
    birth_date: intake.WrittenDate | None = None
    in_error: Literal[False] | None = Field(None, description="False takes back a mark made by mistake.")
    withdrawn: Literal[False] | None = Field(None, description="False takes back a withdrawal.")


def mark_in_error(access: Access, number: int, why: Reason) -> Patient:
    return _mark(access, number, Kind.IN_ERROR, why)


def withdraw(access: Access, number: int, why: Reason) -> Patient:
    return _mark(access, number, Kind.WITHDRAWN, why)


def correct(access: Access, number: int, correction: Correction) -> Patient:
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
            raise Conflict("The record says this already. Nothing was changed.")
        patient.corrected_at = events.record(access, patient, Kind.CORRECTED, correction.reason, changes).at
        patient.save()
        for mark in changes.keys() & MARKS.keys():
            announcements.tell_of_mark(access, patient, f"is no longer {MARKS[Kind(mark)]}")
    return patient


def _mark(access: Access, number: int, kind: Kind, why: Reason) -> Patient:
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        if getattr(patient, f"{kind}_at"):
            last = events.describe(patient.events.filter(kind=kind).latest("pk"))
            if last.reason != masking.without_arms(access.trial, why.reason):
                raise WrongState(f"Patient {number} is already {MARKS[kind]}.")
            return patient
        setattr(patient, f"{kind}_at", timezone.now())
        patient.save()
        events.record(access, patient, kind, why.reason)
        announcements.tell_of_mark(access, patient, f"is {MARKS[kind]}")
    return patient


def _facts(patient: Patient) -> dict[str, object]:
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
    read = intake.Intake()
    was = identity_of(patient)
    intake.read_identity(access.trial, correction.initials, correction.birth_date, read)
    if read.wrong:
        raise Invalid.of(read.wrong)
    patient.initials = read.initials or patient.initials
    patient.birth_date = correction.birth_date or patient.birth_date
    if correction.patient_id:
        _rename(access, patient, correction.patient_id)
    if identity_of(patient) != was:
        patient.first_identity = patient.first_identity or was


def _rename(access: Access, patient: Patient, identifier: str) -> None:
    if not (key := identifier_key(identifier)):
        raise Invalid.at("patient_id", "This cannot be blank.")
    if key != patient.key:
        if enrolled_as(access.trial, key)[0]:
            raise Conflict.at("patient_id", f"Another patient has the identifier {identifier}.")
        patient.first_key = patient.first_key or hashed_key(patient.trial_id, patient.key)
    patient.identifier = identifier
    patient.key = key


def _correct_site(access: Access, patient: Patient, code: str | None) -> None:
    if code is not None:
        if (site := site_coded(access.trial, code)) is None:
            raise Invalid.at("site", f"{access.trial} has no site {code}.")
        access.require(Permission.CORRECT, site)
        patient.site = site


def _correct_factors(access: Access, patient: Patient, given: dict[str, Any]) -> None:
    read = intake.Intake()
    intake.read_factors(access.trial, given, read)
    if wrong := read.wrong | {f"factors.{code}": ["Give a value."] for code in given if given[code] is None}:
        raise Invalid.of(wrong)
    patient.values, patient.levels = patient.values | read.values, patient.levels | read.levels


def _take_back_marks(patient: Patient, correction: Correction) -> None:
    if correction.in_error is False:
        patient.in_error_at = None
    if correction.withdrawn is False:
        if patient.erased_at:
            raise WrongState("This patient's identifying details were erased, so they stay withdrawn.")
        patient.withdrawn_at = None
