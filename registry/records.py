"""Finds patients, and describes them as far as one member may see them."""

from datetime import date, datetime
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery
from pydantic import BaseModel, Field

from randomization.kits.dispensing import allocations_given
from randomization.models import Allocation
from registry.free_text import Reader
from registry.identity import first_identity_of, hashed_key, identifier_key, identity_of
from registry.models import NO_ARM, Patient
from registry.wording import seeks_consent
from trialsite.documents.text import UNSTORABLE
from trialsite.errors import NotFound
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.sites import site_with_code

# Blinded members can filter by these, so none may depend on the arm. That is why "consent to be sought"
# is not among them.
STATUSES = {
    "in_error": ("Randomized in error", Q(in_error_at__isnull=False)),
    "withdrawn": ("Withdrawn", Q(withdrawn_at__isnull=False)),
    "unblinded": ("Unblinded", Q(unblinded_at__isnull=False)),
    "corrected": ("Corrected", Q(corrected_at__isnull=False)),
    "outside": ("By envelope or offline", ~Q(allocation__source=Allocation.Source.METHOD)),
    "unidentified": ("Not yet identified", Q(unidentified=True, erased_at=None)),
}
ORDERS = {
    "newest": ("Newest first", ("-number",)),
    "oldest": ("Oldest first", ("number",)),
    "identifier": ("Patient ID", ("key",)),
    "site": ("Site", ("site__name", "site", "-number")),
}


class PatientDetails(BaseModel):
    patient_id: str
    site: str
    factors: dict[str, Any]
    levels: dict[str, str]
    initials: str | None
    birth_date: date | None
    fields: dict[str, Any] | None = Field(None, description="Absent if the patient never had any.")
    eligibility: dict[str, bool] | None = Field(None, description="Present if a correction has changed it.")
    unidentified: bool | None = Field(None, description="Present if the patient was enrolled unidentified.")


class PatientRecord(PatientDetails):
    fields: dict[str, Any] = Field(description="The fields that were answered. Times are in UTC.")
    eligibility: dict[str, bool] = Field(
        description="The answer to each criterion. A rule on a field that was left blank is absent."
    )
    unidentified: bool = Field(description="True until a correction says who the patient is.")
    consent: bool | None = Field(description="The answer at enrolment. Absent under randomized consent.")
    form_version: int = Field(description="The version of the enrolment form whose questions were answered.")
    number: int = Field(description="The randomization number. The trial's first patient has 1.")
    randomized_at: datetime
    code: str = Field(
        description="The treatment code, or in a trial with kits the first kit's code. Empty for an assessor."
    )
    source: str = Field(description="How the allocation was made: `method`, `envelope` or `offline`.")
    training: bool | None = Field(description="True in a training trial: this is not a real allocation.")
    caller: str | None = Field(description="The doctor who telephoned.")
    arm: str | None = None
    arm_name: str | None = None
    periods: list[str] | None = Field(None, description="In a crossover, the arm of each period.")
    seek_consent: bool | None = Field(
        None, description="Under randomized consent, whether to ask the patient."
    )
    consented: bool | None = None
    received: str | None = Field(None, description=f"An arm's code, or `{NO_ARM}` for none of them.")
    as_randomized: PatientDetails | None = Field(
        None, description="Present once the record has been corrected."
    )
    in_error_at: datetime | None = None
    withdrawn_at: datetime | None = None
    unblinded_at: datetime | None = None
    erased_at: datetime | None = None
    possible_duplicate_of: int | None = Field(
        None,
        description="Only in the answer to a correction of identifying details: the randomization "
        "number of another patient who has the same.",
    )


def patients(
    access: Access, text: str = "", site: str = "", status: str = "", order: str = "newest"
) -> QuerySet[Patient]:
    """List the patients whom this member may read. A clerk reads only their own calls.

    The list is never filtered or sorted by arm.
    """
    access.require(Permission.READ_TRIAL)
    found = access.trial.patients.select_related("allocation__site", "site").defer("allocation__working")
    found = found.annotate(form_version=Subquery(_versions_up_to(access.trial, OuterRef("number"))[:1]))
    if Reader(access.trial, access).may_be_denied:
        # Who may read a text depends on the correction that typed it.
        found = found.prefetch_related("events")
    if text:
        found = found.filter(_matching(access, text))
    if site:
        found = found.filter(site=site_with_code(access.trial, site))
    if status:
        _, has_status = STATUSES[status]
        found = found.filter(has_status)
    _, ordering = ORDERS[order]
    return access.within_or_own(Permission.READ_PATIENTS, found, "enrolled_by").order_by(*ordering)


def _matching(access: Access, text: str) -> Q:
    """Match part of a patient ID, or a whole temporary ID, treatment or kit code, or randomization number."""
    condition = Q(key__contains=identifier_key(text), erased_at=None)
    # The notes of a patient who was named later may still go by their temporary ID.
    first_key = hashed_key(access.trial.pk, identifier_key(text))
    condition |= Q(first_key=first_key, id_origin=Patient.IdOrigin.TEMPORARY, erased_at=None)
    has_code = Q(allocation__code__iexact=text)
    if access.trial.uses_kits:
        has_code |= Q(allocation__in=allocations_given(access.trial, text))
    if Role.ASSESSOR in access.roles:
        # A search must not confirm a guess at a code that is hidden from the reader.
        readable = access.within_or_own(
            Permission.READ_ALLOCATIONS, access.trial.patients.all(), "enrolled_by"
        )
        has_code &= Q(pk__in=readable)
    condition |= has_code
    if text.isascii() and text.isdecimal():
        condition |= Q(number=text)
    return condition


def find_patient(access: Access, number: int, to: Permission | None = None) -> Patient:
    """Find a patient by randomization number.

    `to` is what the member means to do, which must be allowed at the patient's site.
    """
    if found := patients(access).prefetch_related(None).filter(number=number).first():
        if to:
            access.require(to, found.site)
        return found
    raise NotFound("There is no such patient at your sites.")


def readable_holder(access: Access, typed_id: str) -> Patient | None:
    """Find the patient who has this patient ID now, if this member may read them and it is not erased."""
    if UNSTORABLE.search(typed_id):
        return None
    return patients(access).filter(key=identifier_key(typed_id), erased_at=None).first()


def sees_arm_of(access: Access, patient: Patient, site_id: int | None = None) -> bool:
    """Say whether this member may see the patient's arm, at `site_id` or else at the patient's site."""
    enrolled_by_reader = patient.enrolled_by_id == access.actor.person.pk
    return disclosure.sees_arm(access, site_id or patient.site_id, enrolled_by_reader=enrolled_by_reader)


def sees_allocation_of(access: Access, patient: Patient, site_id: int | None = None) -> bool:
    """Say whether this member may see the patient's code, kits and carers. An assessor may not."""
    enrolled_by_reader = patient.enrolled_by_id == access.actor.person.pk
    return disclosure.sees_allocation(
        access, site_id or patient.site_id, enrolled_by_reader=enrolled_by_reader
    )


def describe(access: Access, patient: Patient) -> PatientRecord:
    """Describe the patient as they are known now, with corrections and marks."""
    reader = Reader(access.trial, access)
    details = _details(identity_of(patient), patient.site.code, patient.values, patient.levels)
    details["fields"] = reader.fields(patient)
    details["eligibility"] = dict(sorted(patient.present_eligibility.items()))
    details["unidentified"] = patient.unidentified
    record = _record(access, patient, details, patient.site_id)
    if record.arm is not None:
        record.consented = patient.consented
        record.received = patient.received or None
    if patient.corrected_at:
        record.as_randomized = _before_corrections(patient, reader)
    record.in_error_at = patient.in_error_at
    record.withdrawn_at = patient.withdrawn_at
    record.unblinded_at = patient.unblinded_at
    record.erased_at = patient.erased_at
    return record


def first_answer(access: Access, patient: Patient) -> PatientRecord:
    """Describe the patient as randomized. An enrolment and each repeat of it get this same answer."""
    return _record(access, patient, _as_randomized(patient), patient.allocation.site_id)


def _as_randomized(patient: Patient) -> dict[str, Any]:
    allocation = patient.allocation
    identity = first_identity_of(patient)
    return _details(identity, allocation.site.code, patient.first_values, allocation.levels) | {
        "fields": dict(sorted(patient.fields_as_randomized.items())),
        "eligibility": dict(sorted(patient.eligibility.items())),
        "unidentified": patient.was_unidentified,
    }


def _before_corrections(patient: Patient, reader: Reader) -> PatientDetails:
    """Give a corrected patient's details as randomized, without the parts that say nothing."""
    first = PatientDetails(**_as_randomized(patient))
    has_had_fields = patient.fields or patient.first_fields is not None
    first.fields = reader.first_fields(patient) if has_had_fields else None
    if patient.eligibility == patient.present_eligibility:
        first.eligibility = None
    first.unidentified = first.unidentified or None
    return first


def _versions_up_to(trial: Trial, number: int | OuterRef) -> QuerySet[Any, int]:
    """List the numbers of the form's versions, from that of the patient with this `number` back."""
    started = trial.form_versions.filter(first_number__lte=number)
    return started.order_by("-version").values_list("version", flat=True)


def _form_version_of(trial: Trial, patient: Patient) -> int:
    """Give the patient's version of the form. `patients` has read it already."""
    if version := getattr(patient, "form_version", None):
        return int(version)
    return 1 if trial.form_version == 1 else _versions_up_to(trial, patient.number)[0]


def _details(
    identity: dict[str, Any], site: str, values: dict[str, Any], levels: dict[str, str]
) -> dict[str, Any]:
    return identity | {
        "site": site,
        "factors": dict(sorted(values.items())),
        "levels": dict(sorted(levels.items())),
    }


def _record(access: Access, patient: Patient, details: dict[str, Any], site_id: int) -> PatientRecord:
    """Add the allocation to `details`, with the arm only if this member may see it."""
    trial = access.trial
    allocation = patient.allocation
    record = PatientRecord(
        **details,
        consent=None if trial.randomizes_consent else True,
        form_version=_form_version_of(trial, patient),
        number=patient.number,
        randomized_at=allocation.at,
        code=allocation.code,
        source=allocation.source,
        training=trial.is_training or None,
        caller=patient.caller or None,
    )
    if Role.ASSESSOR in access.roles and not sees_allocation_of(access, patient, site_id):
        record.code = ""
        record.caller = None
    if sees_arm_of(access, patient, site_id):
        record.arm = allocation.arm
        record.arm_name = trial.arm_with_code(allocation.arm).name
        record.periods = allocation.periods or None
        record.seek_consent = seeks_consent(trial, allocation.arm) if trial.randomizes_consent else None
    return record
