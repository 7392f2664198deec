"""Mark a patient's emergency unblindings as reviewed, so that they no longer need attention."""

from datetime import datetime
from typing import Annotated

from django.db.models import QuerySet
from django.utils import timezone
from pydantic import BaseModel, Field

from assessment.attention.models import Review
from registry import records
from registry.models import Event, Patient
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Conflict, WrongState
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

Count = Annotated[int, Field(ge=1, lt=2**31), NOT_BOOLEAN]


class UnblindingReview(Document):
    """The review of all of a patient's emergency unblindings so far."""

    unblindings: Count | None = Field(
        None, description="How many you have read. The review is refused if the patient has had another."
    )


class UnblindingReviewRecord(BaseModel):
    """Who reviewed a patient's latest emergency unblinding, and when."""

    by: str
    at: datetime
    unblindings: int = Field(description="How many the patient has had.")


def unblindings(patient: Patient) -> QuerySet[Event]:
    """Select a patient's unblindings in order, with their reviews. The caller may read that patient."""
    found = patient.events.filter(kind=Event.Kind.UNBLINDED)
    return found.select_related("review__by", "by", "particulars", "link")


def review(access: Access, number: int, given: UnblindingReview) -> UnblindingReviewRecord:
    """Mark a patient's unblindings as reviewed, and record that. If they all are, nothing changes.

    It does not lock the patient, so no emergency waits for it. An unblinding that is stored meanwhile stays
    unreviewed.
    """
    with access.acting(Permission.MANAGE_SITE):
        patient = records.find_patient(access, number, Permission.MANAGE_SITE)
        events = list(unblindings(patient))
        if not events:
            raise WrongState(f"Patient {number} has not been unblinded, so there is nothing to review.")
        if given.unblindings not in (None, len(events)):
            raise Conflict("The patient's unblindings are not those that you read. Check them again.")
        waiting = [event for event in events if not hasattr(event, "review")]
        now = timezone.now()
        # Making a review also sets it on its event.
        Review.objects.bulk_create([Review(event=event, by=access.actor.person, at=now) for event in waiting])
        if waiting:
            details = {"unblindings": len(waiting)}
            access.record(
                "unblinding reviewed", site=patient.site.code, subject=str(patient), details=details
            )
    latest = events[-1].review
    return UnblindingReviewRecord(by=latest.by.email, at=latest.at, unblindings=len(events))
