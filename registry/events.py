"""Stores and reads what happens to a patient after randomization. The services are in `conduct/`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import QuerySet
from django.utils import timezone
from pydantic import BaseModel, Field

from registry import masking, reasons, records
from registry.free_text import Reader
from registry.identity import ERASED, IDENTITY
from registry.models import Event, Particulars, Patient
from trialsite import waits
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

Kind = Event.Kind
ACTIONS = {
    Kind.IN_ERROR: "patient marked as randomized in error",
    Kind.WITHDRAWN: "patient withdrawn",
    Kind.CORRECTED: "patient corrected",
    Kind.CONSENT: "consent or treatment recorded",
    Kind.UNBLINDED: "patient unblinded",
    Kind.ERASED: "patient's identifying details erased",
}
# An event of the kind `ERASED` that lists changes erased only the earlier values of those details.
EARLIER_ERASED = "patient's earlier values erased"
# Answers of these types are those that tell who someone is, and their field may yet be marked as identifying.
_ERASABLE_TYPES = ("text", "date", "datetime")


class Change(BaseModel):
    old: Any = None
    new: Any = None


class EventRecord(BaseModel):
    kind: Kind
    at: datetime
    by: str = Field(description="An assessor is not told who it was.")
    reason: str
    changes: dict[str, Change] = Field(
        description="An answer is named `factors.CODE`, `fields.CODE` or `eligibility.CODE`. An erasure "
        "lists details only if it erased no more than their earlier values."
    )
    shown_to: str | None = Field(description="The treating doctor whom an unblinding named.")
    opened_at: datetime | None = Field(description="When that doctor's link was opened.")


@contextmanager
def acting_on(access: Access, number: int, permission: Permission) -> Iterator[Patient]:
    """Open a transaction for one action on a patient, who is read under the trial's lock.

    The trial can be in any state.
    """
    with access.acting(permission):
        yield lock_patient(access, number, permission)


def lock_patient(access: Access, number: int, permission: Permission) -> Patient:
    """Lock a patient's row until the transaction ends, and then read the patient.

    An emergency unblinding takes this lock and not the trial's, so every change to a patient takes it too.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {waits.urgent_column()} FROM registry_patient "
            "WHERE trial_id = %s AND number = %s FOR NO KEY UPDATE",
            [access.trial.pk, number],
        )
    return records.find_patient(access, number, permission)


def change(old: object, new: object) -> dict[str, object]:
    return {"old": old, "new": new}


def record(
    access: Access,
    patient: Patient,
    kind: Kind,
    reason: str,
    changes: Mapping[str, Any] | None = None,
    *,
    shown_to: str = "",
    signature: Mapping[str, str] | None = None,
    noted: Mapping[str, str] | None = None,
) -> Event:
    """Store an event and its trail entry.

    Neither can ever be erased, so whatever can identify a patient goes to `Particulars` alone. What is
    `noted` joins the details of the trail entry.
    """
    trial = access.trial
    changes = changes or {}
    erasable_changes = {place: changes[place] for place in _erasable_places(trial, changes)}
    other_changes = {field: changed for field, changed in changes.items() if field not in erasable_changes}
    names = masking.names_of(patient, erasable_changes)
    masked_reason = masking.without_identities(trial, reason, names)
    open_reason, restricted_reason = reasons.for_trail(access, patient, masked_reason)
    event = patient.events.create(
        kind=kind,
        at=timezone.now(),
        by=access.actor.person,
        reason=masked_reason,
        reason_is_hidden=bool(restricted_reason),
        changes=other_changes | dict.fromkeys(erasable_changes, change(ERASED, ERASED)),
        shown_to=shown_to,
    )
    identifies_someone = erasable_changes or reason != masked_reason
    if identifies_someone and kind != Kind.ERASED:
        Particulars.objects.create(event=event, reason=reason, changes=erasable_changes)

    erases_earlier = kind == Kind.ERASED and bool(changes)
    heading = "erased from" if erases_earlier else "also changed"
    details = {**open_reason, "shown to": shown_to, heading: list(erasable_changes)}
    details |= signature or {}
    details |= noted or {}
    details = {name: value for name, value in details.items() if value}
    restricted: dict[str, object] = {**restricted_reason}
    if kind == Kind.CONSENT:
        # Consent and the treatment received tell the arm.
        restricted["treatment"] = other_changes
    else:
        details |= other_changes
    action = EARLIER_ERASED if erases_earlier else ACTIONS[kind]
    access.record(
        action, site=patient.site.code, subject=str(patient), details=details, restricted=restricted
    )
    return event


def _erasable_places(trial: Trial, changes: Mapping[str, Any]) -> list[str]:
    """List the changed details whose values must stay out of the event and the trail."""
    places = [place for place in IDENTITY if place in changes]
    if any(place.startswith("fields.") for place in changes):
        for code, field in trial.fields_ever_asked.items():
            if f"fields.{code}" in changes and (field.identifying or field.type in _ERASABLE_TYPES):
                places.append(f"fields.{code}")
    return places


def history(access: Access, patient: Patient) -> QuerySet[Event]:
    """List the patient's events. Those about consent tell the arm, so a blinded member gets none of them."""
    events = patient.events.select_related("by", "particulars", "link")
    return events if records.sees_arm_of(access, patient) else events.exclude(kind=Kind.CONSENT)


def reason_of(event: Event) -> str:
    """Give an event's whole reason, as it was typed unless the patient's details have been erased."""
    particulars = getattr(event, "particulars", None)
    return particulars.reason if particulars else event.reason


def describe(access: Access, event: Event) -> EventRecord:
    """Describe an event to this member, with its identifying particulars unless those have been erased."""
    particulars = getattr(event, "particulars", None)
    link = getattr(event, "link", None)
    reader = Reader(access.trial, access)
    changes = event.changes | (particulars.changes if particulars else {})
    for place, changed in changes.items():
        if place.startswith("fields."):
            changes[place] = reader.change(event, place.removeprefix("fields."), changed)
    described = EventRecord(
        kind=Kind(event.kind),
        at=event.at,
        by=str(event.by),
        reason=reasons.as_seen(access, event, reason_of(event)),
        changes=changes,
        shown_to=event.shown_to or None,
        opened_at=link.opened_at if link else None,
    )
    if not records.sees_allocation_of(access, event.patient):
        described.by = disclosure.HIDDEN_PERSON
        described.shown_to = None
        described.opened_at = None
    return described
