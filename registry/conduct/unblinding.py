"""Emergency unblinding. The arm is given once, in the answer, and is written nowhere."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.urls import reverse
from django.utils import timezone
from pydantic import BaseModel, Field

from registry import announcements, events, records
from registry.models import DoctorsLink, Event, Patient
from registry.wording import subject_line, treatment_in_words
from trialsite import waits
from trialsite.accounts.models import Person
from trialsite.accounts.people import Email, random_groups
from trialsite.accounts.tokens import fingerprint
from trialsite.audit import trail
from trialsite.documents import Name
from trialsite.errors import Forbidden, Invalid, NotFound
from trialsite.notices import outbox
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

LINK_HOURS = 24
# A double click sends the form twice, and the browser shows only the second answer.
SECOND_CLICK = timedelta(seconds=30)


class Request(Reason):
    doctor: Name | None = Field(None, description="The treating doctor, who sees the arm instead of you.")
    doctor_email: Email | None = Field(None, description="The link is also mailed to this address.")


class Unblinding(BaseModel):
    """Either the arm, or the link with which the named doctor sees it."""

    number: int
    patient_id: str
    code: str
    arm: str | None = None
    arm_name: str | None = Field(None, description="In a crossover, those of all periods.")
    periods: list[str] | None = None
    arm_in_doubt: bool | None = Field(
        None, description="True if the arm was entered by hand after a restore, and differs from its replay."
    )
    doctor: str | None = None
    link: str | None = Field(None, description="It works once. Give it to the doctor and to nobody else.")
    expires_at: datetime | None = None


@dataclass(frozen=True)
class _Opener:
    """Stands in the trail for the doctor who opened a link, and who may have no account."""

    label: str
    via: str = "doctor's link"


def unblind(access: Access, number: int, request: Request) -> Unblinding:
    """Give one patient's arm, or a link to it for the treating doctor whom the request names.

    It needs the member's signature. It works in a trial in any state, and as often as needed. Each time is
    recorded and announced. It does not take the trial's lock, so no work on the trial can hold it up.
    """
    access.require(Permission.UNBLIND)
    with waits.emergency():
        found = records.find_patient(access, number, Permission.UNBLIND)
        signature = access.actor.signature("I unblind this patient in an emergency.")
        if request.doctor_email and not request.doctor:
            raise Invalid.at("doctor", "Enter the treating doctor's name.")
        if request.doctor_email == access.actor.person.email:
            raise Invalid.at(
                "doctor_email",
                "This is your own address. To see the treatment yourself, leave the doctor's name and "
                "address blank.",
            )
        if request.doctor_email and disclosure.is_assessor(access.trial, request.doctor_email):
            raise Invalid.at(
                "doctor_email",
                "This is the address of a blinded assessor. Name another doctor, or leave the address blank "
                "and hand over the link yourself.",
            )
        doctor = request.doctor or ""
        # Before any lock, as there can be thousands of members to tell.
        announcements.tell_of_unblinding(access, found, doctor)
        patient = events.lock_patient(access, number, Permission.UNBLIND)
        event = events.record(
            access, patient, Event.Kind.UNBLINDED, request.reason, shown_to=doctor, signature=signature
        )
        patient.unblinded_at = patient.unblinded_at or event.at
        patient.save(update_fields=["unblinded_at"])
        if doctor:
            return _issue_link(access, event, request.doctor_email or "")
        return _with_arm(patient)


def find_link(secret: str, reader: Person | None, visit: str = "") -> DoctorsLink:
    """Find a doctor's link without using it up. Refuse if it is used or expired, or the reader is blinded.

    `reader` is whoever is signed in where the link is opened. `visit` names one showing of its form.
    """
    now = timezone.now()
    links = DoctorsLink.objects.select_related("event__patient__trial", "event__patient__site", "event__by")
    link = links.filter(digest=_digest(secret), event__at__gt=now - timedelta(hours=LINK_HOURS)).first()
    if link is None or (link.opened_at and not _is_second_click(link, visit, now)):
        raise NotFound(
            "This link has been used, has expired or was typed wrongly. "
            "Ask the investigator to unblind the patient again and give you a new link."
        )
    trial = link.event.patient.trial
    if reader and disclosure.must_stay_blind(trial, reader, is_named=reader.email == link.email):
        raise Forbidden(
            f"This link is only for {link.event.shown_to}, and you are signed in as a blinded member of "
            f"{trial}. The link still works. "
            "The doctor should open it on their own device, or in a private browser window."
        )
    return link


@waits.emergency()
def open_link(secret: str, reader: Person | None, visit: str = "") -> Unblinding:
    """Use up a doctor's link, record that in the trail, and give the arm."""
    # Lock the row, so that two people cannot both be the first to open it.
    DoctorsLink.objects.select_for_update().filter(digest=_digest(secret)).first()
    link = find_link(secret, reader, visit)
    patient = link.event.patient
    if not link.opened_at:
        link.opened_at = timezone.now()
        link.visit = fingerprint(visit) if visit else ""
        link.save()
        trail.record(
            _Opener(link.event.shown_to),
            "unblinding link opened",
            chain=patient.trial_id,
            site=patient.site.code,
            subject=str(patient),
            details={"signed in as": reader.email} if reader else None,
        )
    return _with_arm(patient)


def _is_second_click(link: DoctorsLink, visit: str, now: datetime) -> bool:
    """Say whether the very form that opened the link has been sent again, moments later."""
    if link.opened_at is None:
        return False
    return now < link.opened_at + SECOND_CLICK and link.visit == fingerprint(visit)


def _issue_link(access: Access, event: Event, email: str) -> Unblinding:
    """Make the doctor's link, and mail it if there is an address. Only its hash is kept with the event."""
    # Sixteen letters and digits, 79 bits, can be read out over the telephone.
    secret = random_groups(groups=4, letters=4)
    DoctorsLink.objects.create(event=event, digest=_digest(secret), email=email)
    trial = access.trial
    patient = event.patient
    path = reverse("doctors-link", args=[secret])
    expires_at = event.at + timedelta(hours=LINK_HOURS)
    if email:
        body = (
            f"{access.actor.label} has named you as the treating doctor of a patient in the trial {trial}, "
            f"at {patient.site}. This link shows you the patient's treatment. It works only once, and "
            f"expires after {LINK_HOURS} hours. Do not tell the trial's staff what it shows."
        )
        subject = subject_line(trial, f"emergency unblinding of {patient}")
        outbox.send(
            [email],
            subject,
            body,
            link=path,
            trial_id=trial.pk,
            urgent=True,
            expires_at=expires_at,
            sender=access.actor.person,
        )
    answer = _without_arm(patient)
    answer.doctor = event.shown_to
    answer.link = settings.PUBLIC_URL + path
    answer.expires_at = expires_at
    return answer


def _without_arm(patient: Patient) -> Unblinding:
    return Unblinding(number=patient.number, patient_id=patient.identifier, code=patient.allocation.code)


def _with_arm(patient: Patient) -> Unblinding:
    answer = _without_arm(patient)
    allocation = patient.allocation
    answer.arm = allocation.arm
    answer.periods = allocation.periods or None
    answer.arm_name = treatment_in_words(patient.trial, allocation)
    recovery = getattr(allocation, "recovery", None)
    if recovery and recovery.is_in_doubt:
        answer.arm_in_doubt = True
    return answer


def _digest(secret: str) -> str:
    """Hash a link's secret, whatever its capitals and dashes."""
    return fingerprint(secret.lower().replace("-", ""))
