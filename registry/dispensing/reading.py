"""Who may read and add records of dispensing, and the records as they are shown and exported."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, cast

from django.db import transaction
from django.db.models import F, QuerySet
from pydantic import BaseModel, Field

from registry import records
from registry.models import Dispensing, Patient
from trialsite.errors import Forbidden, NotFound, WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

StatusName = Literal["dispensed", "not_dispensed", "cancelled"]


class DispensingRecord(BaseModel):
    """What was dispensed to a patient at one visit. It counts unless it is cancelled or has `replaced_by`."""

    number: int = Field(description="The patient's first record has 1.")
    status: StatusName
    visit: int
    period: int | None
    dispensed_at: datetime | None
    batch: str | None
    quantity: str | None
    note: str | None
    site: str = Field(description="The patient's site when this was recorded.")
    recorded_at: datetime
    recorded_by: str
    replaces: int | None = Field(description="The number of the record that this one corrects or cancels.")
    reason: str | None
    replaced_by: int | None


EXPORTED_COLUMNS = ["randomization_number", "patient_id", "record", *list(DispensingRecord.model_fields)[1:]]


def may_read(access: Access) -> bool:
    return not access.trial.uses_kits and disclosure.sees_dispensing(access)


def require(access: Access, permission: Permission) -> None:
    """Refuse unless the member has the permission and sees arms, and the trial has no kits."""
    access.require(permission)
    if not disclosure.sees_dispensing(access):
        raise Forbidden(
            "Records of dispensing can tell the arm, so blinded members neither see nor add them."
        )
    if access.trial.uses_kits:
        raise WrongState(f"{access.trial} uses coded kits, so each kit is recorded as it is handed out.")


def find_patient(access: Access, number: int, to: Permission) -> Patient:
    """Find a patient whose dispensing the member may read or record, as `to` says."""
    require(access, to)
    return records.find_patient(access, number, to)


def of_patient(patient: Patient) -> QuerySet[Dispensing]:
    """Give all of a patient's records, oldest first. The caller has checked who may read them."""
    return _with_details(patient.dispensings.order_by("number"))


def find_record(patient: Patient, number: int) -> Dispensing:
    if found := of_patient(patient).filter(number=number).first():
        return found
    raise NotFound("This patient has no such record of dispensing.")


def standing(found: QuerySet[Dispensing]) -> QuerySet[Dispensing]:
    """Narrow records to those that count: they are neither replaced, nor themselves a cancellation."""
    return found.filter(replacement=None).exclude(status=Dispensing.Status.CANCELLED)


def describe(dispensing: Dispensing) -> DispensingRecord:
    """Describe a record that `of_patient` gave."""
    text = dispensing.text
    replacement = getattr(dispensing, "replacement", None)
    return DispensingRecord(
        number=dispensing.number,
        status=cast(StatusName, dispensing.status),
        visit=dispensing.visit,
        period=dispensing.period,
        dispensed_at=dispensing.dispensed_at,
        batch=text.batch or None,
        quantity=text.quantity or None,
        note=text.note or None,
        site=dispensing.site.code,
        recorded_at=dispensing.at,
        recorded_by=str(dispensing.by),
        replaces=dispensing.replaces.number if dispensing.replaces else None,
        reason=text.reason or None,
        replaced_by=replacement.number if replacement else None,
    )


def export(access: Access) -> Iterator[list[object]]:
    """Record the export in the trail, and give the records of the member's patients as `EXPORTED_COLUMNS`."""
    require(access, Permission.READ_ALLOCATIONS)
    found = access.within(Permission.READ_ALLOCATIONS, access.trial.dispensings.all(), "patient__site")
    named = found.annotate(patient_number=F("patient__number"), identifier=F("patient__identifier"))
    with transaction.atomic():
        # The entry has no count of records, because blinded members read it.
        access.record("data exported", subject="dispensing.csv")
    return map(_exported_row, _with_details(named).order_by("patient__number", "number").iterator())


def _exported_row(dispensing: Dispensing) -> list[object]:
    row = [vars(dispensing)["patient_number"], vars(dispensing)["identifier"]]
    for _, cell in describe(dispensing):
        # pandas takes a column's format from its first time, so every time has microseconds.
        row.append(cell.isoformat(timespec="microseconds") if isinstance(cell, datetime) else cell)
    return row


def _with_details(found: QuerySet[Dispensing]) -> QuerySet[Dispensing]:
    return found.select_related("text", "site", "by", "replaces", "replacement")
