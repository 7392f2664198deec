"""Adds a record of dispensing, or one that corrects or cancels another. Each act is safe to send again.

A record states what has happened already, so a withdrawal, a pause or a closed trial is no obstacle.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from django.utils import timezone
from pydantic import AwareDatetime, Field, StrictBool

from randomization.kits.dispensing import MAX_VISITS
from registry import events
from registry.dispensing import reading
from registry.models import Dispensing, DispensingText, Patient
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Conflict, Invalid
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS, Reason
from trialsite.trials.entry_form.dates import CLOCK_ERROR
from trialsite.trials.roles import Permission
from trialsite.trials.values import Remark, Sentence

Status = Dispensing.Status
# A patient's page shows all of their records.
MAX_RECORDS = 2000


class NewDispensing(Document):
    """What was dispensed to a patient at one visit."""

    visit: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN] = Field(
        description="Enrolment is visit 1. Each visit has one record."
    )
    period: Annotated[int, Field(ge=1, le=MAX_ARMS), NOT_BOOLEAN] | None = Field(
        None, description="Required in a crossover."
    )
    dispensed: StrictBool = Field(True, description="False records that the patient got nothing.")
    dispensed_at: AwareDatetime | None = Field(None, description="If it is left out, it is now.")
    batch: Remark | None = None
    quantity: Remark | None = Field(None, description="With its unit, as in `28 tablets`.")
    note: Sentence | None = None

    @property
    def status(self) -> str:
        return Status.DISPENSED if self.dispensed else Status.NOT_DISPENSED


class CorrectedDispensing(NewDispensing):
    """The whole record as it should have been, and why it is corrected."""

    dispensed_at: AwareDatetime | None = Field(None, description="If it is left out, it stays as it was.")
    reason: Sentence


def record(access: Access, number: int, new: NewDispensing) -> tuple[Dispensing, bool]:
    """Record a visit's dispensing. Give the record, and whether this call made it."""
    with _acting_on(access, number) as patient:
        _check(patient, new)
        if earlier := _standing_for_visit(patient, new.visit):
            if not _says_the_same(earlier, new):
                raise _visit_is_taken(earlier)
            return earlier, False
        return _add(access, patient, _row_of(new), _text_of(new)), True


def correct(
    access: Access, number: int, old_number: int, new: CorrectedDispensing
) -> tuple[Dispensing, bool]:
    """Replace a record with a corrected one. Give the new record, and whether this call made it."""
    with _acting_on(access, number) as patient:
        old = reading.find_record(patient, old_number)
        _check(patient, new)
        replacement = _replacement_of(old)
        if replacement and _says_the_same(replacement, new):
            return replacement, False
        _require_standing(old, replacement)
        if _says_the_same(old, new):
            raise Invalid("Nothing was changed.")
        if new.visit != old.visit and (other := _standing_for_visit(patient, new.visit)):
            raise _visit_is_taken(other)
        text = _text_of(new)
        text.reason = new.reason
        return _add(access, patient, _row_of(new, old), text), True


def cancel(access: Access, number: int, old_number: int, why: Reason) -> tuple[Dispensing, bool]:
    """Cancel a record that was made by mistake. Give the cancellation, and whether this call made it."""
    with _acting_on(access, number) as patient:
        old = reading.find_record(patient, old_number)
        replacement = _replacement_of(old)
        if replacement and replacement.status == Status.CANCELLED:
            return replacement, False
        _require_standing(old, replacement)
        row = Dispensing(status=Status.CANCELLED, visit=old.visit, period=old.period, replaces=old)
        return _add(access, patient, row, DispensingText(reason=why.reason)), True


@contextmanager
def _acting_on(access: Access, number: int) -> Iterator[Patient]:
    reading.require(access, Permission.DISPENSE)
    with events.acting_on(access, number, Permission.DISPENSE) as patient:
        yield patient


def _check(patient: Patient, new: NewDispensing) -> None:
    """Refuse a period, a time or a note that cannot be, and details of a dispensing that did not happen."""
    periods = len(patient.allocation.periods)
    if new.period and not periods:
        raise Invalid.at("period", "Only a crossover has periods.")
    if periods and not (new.period and new.period <= periods):
        raise Invalid.at("period", f"Give the period of the crossover, from 1 to {periods}.")
    if new.note and patient.erased_at:
        raise Invalid.at("note", "This patient's details were erased, so no note can be kept. Leave it out.")
    if not new.dispensed:
        for name in ("dispensed_at", "batch", "quantity"):
            if getattr(new, name):
                raise Invalid.at(name, "Leave this out if nothing was dispensed.")
    if new.dispensed_at and new.dispensed_at > timezone.now() + CLOCK_ERROR:
        raise Invalid.at("dispensed_at", "This date and time is in the future.")
    if new.dispensed_at and new.dispensed_at < patient.allocation.at - CLOCK_ERROR:
        raise Invalid.at("dispensed_at", "This is before the patient was randomized.")


def _standing_for_visit(patient: Patient, visit: int) -> Dispensing | None:
    return reading.standing(reading.of_patient(patient)).filter(visit=visit).first()


def _visit_is_taken(by: Dispensing) -> Conflict:
    return Conflict.at("visit", f"Visit {by.visit} already has a record. Correct that one if it is wrong.")


def _replacement_of(old: Dispensing) -> Dispensing | None:
    return getattr(old, "replacement", None)


def _require_standing(old: Dispensing, replacement: Dispensing | None) -> None:
    if replacement:
        raise Conflict("This record has already been corrected or cancelled. Look at the patient's records.")
    if old.status == Status.CANCELLED:
        raise Conflict("A cancellation cannot be changed. Record the dispensing again.")


def _says_the_same(stored: Dispensing, new: NewDispensing) -> bool:
    """Say whether a record holds what is asked for. A time that was left out matches any."""
    typed = _text_of(new)
    return (
        (stored.status, stored.visit, stored.period) == (new.status, new.visit, new.period)
        and new.dispensed_at in (None, stored.dispensed_at)
        and all(getattr(stored.text, name) == getattr(typed, name) for name in ("batch", "quantity", "note"))
    )


def _row_of(new: NewDispensing, old: Dispensing | None = None) -> Dispensing:
    row = Dispensing(status=new.status, visit=new.visit, period=new.period, replaces=old)
    if new.dispensed:
        earlier_time = old.dispensed_at if old else None
        row.dispensed_at = new.dispensed_at or earlier_time or timezone.now()
    return row


def _text_of(new: NewDispensing) -> DispensingText:
    return DispensingText(batch=new.batch or "", quantity=new.quantity or "", note=new.note or "")


def _add(access: Access, patient: Patient, row: Dispensing, text: DispensingText) -> Dispensing:
    """Store a record, its text and its trail entry. The trail has no text, as it can never be erased."""
    row.number = patient.dispensings.count() + 1
    if row.number > MAX_RECORDS:
        raise Conflict(f"A patient can have at most {MAX_RECORDS:,} records of dispensing.")
    row.trial = access.trial
    row.patient = patient
    row.site = patient.site
    row.at = timezone.now()
    row.by = access.actor.person
    row.save()
    text.dispensing = row
    text.save(force_insert=True)
    details = {
        "record": row.number,
        "outcome": row.get_status_display(),
        "visit": row.visit,
        "period": row.period,
        "replaces record": row.replaces.number if row.replaces else None,
    }
    access.record(
        disclosure.DISPENSING_RECORDED,
        site=patient.site.code,
        subject=str(patient),
        restricted={"treatment": {name: value for name, value in details.items() if value}},
    )
    return row
