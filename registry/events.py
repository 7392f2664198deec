"""What happens to a patient after randomization: doing it, recording it, and reading it back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from pydantic import BaseModel, Field

from registry import masking, records
from registry.identity import ERASED, IDENTITY
from registry.models import Event, Particulars, Patient
from trialsite.trials.access import Access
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


class Change(BaseModel):
    old: Any = None
    new: Any = None


class EventRecord(BaseModel):
    kind: Kind
    at: datetime
    by: str
    reason: str
    changes: dict[str, Change] = Field(description="A factor is named `factors.CODE`.")
    shown_to: str | None = Field(description="The treating doctor whom an unblinding named.")
    opened_at: datetime | None = Field(description="When that doctor's link was opened.")


@contextmanager
def acting_on(access: Access, number: int, permission: Permission) -> Iterator[Patient]:
    """One act on a patient, in a trial in any state. The patient is read under the trial's lock."""
    with access.acting(permission):
        yield records.find_patient(access, number, permission)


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
) -> Event:
    """The event and its entry in the trail. Whatever can identify a patient goes to `Particulars` alone."""
    trial = access.trial
    changes = changes or {}
    identifying = {field: changes[field] for field in IDENTITY if field in changes}
    plain = {field: changed for field, changed in changes.items() if field not in identifying}
    typed = masking.without_arms(trial, reason)
    masked = masking.without_identities(trial, typed, masking.names_of(patient, identifying))
    event = patient.events.create(
        kind=kind,
        at=timezone.now(),
        by=access.actor.person,
        reason=masked,
        changes=plain | dict.fromkeys(identifying, change(ERASED, ERASED)),
        shown_to=shown_to,
    )
    if (identifying or typed != masked) and kind != Kind.ERASED:
        Particulars.objects.create(event=event, reason=typed, changes=identifying)
    tells_arm = kind == Kind.CONSENT
    details = {"reason": masked, "shown to": shown_to, "also changed": list(identifying), **(signature or {})}
    access.record(
        ACTIONS[kind],
        site=patient.site.code,
        subject=str(patient),
        details={name: value for name, value in details.items() if value} | ({} if tells_arm else plain),
        restricted={"treatment": plain} if tells_arm else None,
    )
    return event


def history(access: Access, patient: Patient) -> QuerySet[Event]:
    events = patient.events.select_related("by", "particulars", "link")
    return events if records.sees_arm_of(access, patient) else events.exclude(kind=Kind.CONSENT)


def describe(event: Event) -> EventRecord:
    particulars = getattr(event, "particulars", None)
    link = getattr(event, "link", None)
    return EventRecord(
        kind=Kind(event.kind),
        at=event.at,
        by=str(event.by),
        reason=particulars.reason if particulars else event.reason,
        changes=event.changes | (particulars.changes if particulars else {}),
        shown_to=event.shown_to or None,
        opened_at=link and link.opened_at,
    )
