"""Read and acknowledge alerts. Nothing here writes to the trail, because blinded people read that."""

from datetime import datetime

from django.db.models import F, QuerySet
from django.utils import timezone
from pydantic import BaseModel, Field

from assessment.reports.models import Acknowledgement
from randomization import monitoring
from randomization.models import Alert
from trialsite.documents import Document
from trialsite.errors import Conflict, NotFound
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission
from trialsite.trials.sites import find_site
from trialsite.trials.values import Sentence


class Note(Document):
    """The note with which an alert is acknowledged."""

    note: Sentence = Field(description="What was found, and what was done.")


class AcknowledgementRecord(BaseModel):
    """Who acknowledged an alert, when, and with what note."""

    by: str
    at: datetime
    note: str


def alerts(access: Access) -> QuerySet[Alert]:
    """Select the trial's alerts. Those not yet acknowledged come first, and among them the newest."""
    found = monitoring.alerts(access).select_related("acknowledgement__by")
    return found.order_by(F("acknowledgement__at").desc(nulls_first=True), "-pk")


def waiting(access: Access) -> int:
    """Count the alerts that nobody has acknowledged yet."""
    return monitoring.alerts(access).filter(acknowledgement=None).count()


def alert_at(access: Access, site_code: str) -> Alert:
    """Fetch the alert of the site with this code, or raise `NotFound`."""
    if found := alerts(access).filter(site=find_site(access, site_code)).first():
        return found
    raise NotFound("That site has no alert.")


def acknowledge(access: Access, site_code: str, note: Note) -> Acknowledgement:
    """Acknowledge a site's alert, which can be done only once.

    The same note from the same person again changes nothing. Any other is refused.
    """
    access.require(Permission.ACKNOWLEDGE_ALERTS)
    person = access.actor.person
    stored, _ = Acknowledgement.objects.get_or_create(
        alert=alert_at(access, site_code), defaults={"by": person, "note": note.note, "at": timezone.now()}
    )
    if stored.by != person or stored.note != note.note:
        raise Conflict(f"{stored.by} has already acknowledged this alert.")
    return stored


def describe_acknowledgement(alert: Alert) -> AcknowledgementRecord | None:
    """Make the record of the alert's acknowledgement, or return None if it has none."""
    stored = getattr(alert, "acknowledgement", None)
    if stored is None:
        return None
    return AcknowledgementRecord(by=stored.by.email, at=stored.at, note=stored.note)
