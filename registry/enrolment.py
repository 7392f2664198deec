"""Enrolling a patient: lock, check, allocate, store, record, commit, and only then answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from randomization import allocator
from randomization.kits import refusals
from randomization.models import Allocation
from registry import (
    ages,
    asked,
    caps,
    duplicates,
    integrity,
    issuing,
    masking,
    patient_ids,
    reasons,
    repeats,
    screening,
    telephone,
)
from registry.duplicates import PossibleDuplicate as PossibleDuplicate
from registry.identity import identifier_key, matches_of
from registry.intake import NewPatient, read_answers
from registry.models import Patient, Screening
from registry.reading import Intake
from trialsite.errors import Conflict, Invalid
from trialsite.trials.access import Access
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code


class NowEligible(Conflict):
    """A patient who was only to be logged can be randomized, as the form, a cap or the time has moved on."""


@dataclass(frozen=True)
class Review:
    """What the checks of an enrolment found.

    `at` is the time for which factors and rules were calculated. `identifier` is the patient ID as it will be
    stored, and is empty if Trialsite is to issue one. `hashed_key` is the hash of the request key, if any.

    `earlier` is the patient from this very enrolment, if it was sent before. `renamed` says that their
    patient ID has been corrected since. `look_alike` is a patient whose ID looks the same.

    `namesake` is a patient from whom the user must confirm that this one differs, and `likeness` says what
    that patient has, such as "the same answers".
    """

    site: Site
    intake: Intake
    at: datetime
    form_version: int
    identifier: str = ""
    hashed_key: str = ""
    full_caps: list[Cap] = field(default_factory=list)
    earlier: Patient | None = None
    namesake: Patient | None = None
    renamed: bool = False
    look_alike: Patient | None = None
    likeness: str = ""

    @property
    def is_screened_out(self) -> bool:
        """Say whether an answer or a full cap keeps the patient from being randomized."""
        return bool(self.intake.exclusions or self.full_caps)


# A page passes one, to refuse under the lock if the review is not what its user was shown.
LastCheck = Callable[[Review], None]


def review(
    access: Access, new: NewPatient, *, request_key: str = "", outside_at: datetime | None = None
) -> Review:
    """Make every check of an enrolment. It draws nothing and stores nothing.

    An enrolment without a patient ID needs a `request_key`, by which it is known if it is sent again.

    An allocation that was made by envelope or offline has its time in `outside_at`. It counts even at a site
    that is not open, or under a cap that is full.
    """
    permission = Permission.ENTER_OUTSIDE if outside_at else Permission.ENROL
    access.require(permission)
    trial = access.trial
    site = site_with_code(trial, new.site)
    if site is None:
        raise Invalid.at("site", f"{trial} has no site {new.site}.")
    access.require(permission, site)

    at = outside_at or timezone.now()
    form = asked.form_for_outside(trial, trial.form, trial.form_version, at) if outside_at else trial.form
    intake = read_answers(trial, new, site.moment(at), form)
    hashed_key = repeats.hashed_request_key(trial, request_key) if request_key else ""
    checked = Review(site, intake, at, trial.form_version, hashed_key=hashed_key)
    if new.patient_id is None:
        checked = _review_without_id(trial, new, checked, is_outside=bool(outside_at))
    else:
        checked = _review_typed_id(trial, new, checked, is_outside=bool(outside_at))
    # Before the other checks: the first answer is owed even if the trial has since paused or changed.
    if checked.earlier:
        return checked

    full_caps = []
    if not outside_at:
        allocator.require_open(trial, site)
        if not intake.exclusions:
            full_caps = caps.full_caps(trial, site, intake.levels)
    checked = replace(checked, full_caps=full_caps)
    if namesake := duplicates.namesake_of(trial, intake.initials, new.birth_date):
        return replace(checked, namesake=namesake, likeness=duplicates.SAME_IDENTITY)
    if new.refuse_look_alike and checked.look_alike:
        return replace(checked, namesake=checked.look_alike, likeness="a patient ID that looks the same")
    # Also for a patient who is screened out: they may have taken the cap's last place themselves.
    if found := duplicates.resemblance(trial, site, new, intake, at):
        return replace(checked, namesake=found.patient, likeness=found.likeness)
    return checked


def enrol(
    access: Access, new: NewPatient, *, request_key: str = "", last_check: LastCheck | None = None
) -> tuple[Patient, bool]:
    """Randomize a patient, or give the earlier result if this enrolment was sent before.

    It gives the patient, and whether this call enrolled them. If an answer excludes the patient or a cap is
    full, it commits an entry in the screening log, and then raises `Ineligible` or `CapReached`. A refusal
    for lack of kits is recorded in the trail.
    """
    with refusals.recorded(access), transaction.atomic():
        access.lock()
        checked = review(access, new, request_key=request_key)
        if checked.earlier:
            return checked.earlier, False
        if last_check:
            last_check(checked)
        if not checked.is_screened_out:
            require_new_patient(new, checked)
            allocation = allocator.allocate(access.trial, checked.site, checked.intake.levels, checked.at)
            return store(access, new, checked, allocation), True
        logged = _log(access, checked)
    raise screening.refusal(access.trial, logged)


def log_only(
    access: Access, new: NewPatient, *, request_key: str = "", last_check: LastCheck | None = None
) -> Screening:
    """Put a patient who is excluded, or whose cap is full, in the screening log. It never randomizes.

    It refuses a patient who has been randomized, and raises `NowEligible` for one who could be.
    """
    with transaction.atomic():
        access.lock()
        checked = review(access, new, request_key=request_key)
        if checked.earlier:
            raise Conflict(f"These details were sent before, and randomized as {checked.earlier}.")
        if last_check:
            last_check(checked)
        if not checked.is_screened_out:
            raise NowEligible(
                "This patient can now be randomized, so they were not logged. Check the answers again."
            )
        return _log(access, checked)


def require_new_patient(new: NewPatient, checked: Review) -> None:
    """Refuse a patient who has a namesake, unless the user has confirmed that they are different people."""
    namesake = checked.namesake
    if namesake and not new.is_confirmed_different:
        raise PossibleDuplicate.at(
            "different_patient",
            f"Patient {namesake.number}, at {namesake.site}, has {checked.likeness}. "
            "Confirm that this is a different patient.",
        )


def store(
    access: Access, new: NewPatient, checked: Review, allocation: Allocation, **noted: object
) -> Patient:
    """Store the patient of a new allocation, record it in the trail, and queue any written confirmation.

    What is `noted` joins the details of the trail entry. The caller holds the trial's lock.
    """
    trial = access.trial
    intake = checked.intake
    identifier = checked.identifier
    id_origin = Patient.IdOrigin.TYPED
    if not identifier:
        identifier = issuing.next_id(trial, checked.site)
        id_origin = Patient.IdOrigin.ISSUED if trial.form.issues_identifiers else Patient.IdOrigin.TEMPORARY
    patient = Patient.objects.create(
        trial=trial,
        number=allocation.number,
        allocation=allocation,
        site=checked.site,
        identifier=identifier,
        key=identifier_key(identifier),
        id_origin=id_origin,
        request_key=checked.hashed_key,
        initials=intake.initials,
        birth_date=new.birth_date,
        values=intake.values,
        levels=intake.levels,
        first_values=intake.values,
        first_timezone=checked.site.timezone,
        fields=intake.fields,
        eligibility=intake.eligibility,
        unidentified=intake.unidentified,
        enrolled_by=access.actor.person,
        caller=new.caller or "",
        caller_email=new.caller_email or "",
    )
    details: dict[str, object] = {"code": allocation.code, "levels": intake.levels}
    details["form version"] = checked.form_version
    if intake.unidentified:
        details["unidentified"] = True
    if new.different_from:
        details["confirmed different from"] = f"patient {new.different_from}"
    elif checked.namesake:
        details["confirmed different from"] = str(checked.namesake)
    if checked.look_alike:
        details["patient ID looks like that of"] = str(checked.look_alike)
        if not new.is_confirmed_different:
            duplicates.tell_of_look_alike(access, patient, checked.look_alike)
    if new.caller:
        details["calling doctor"] = new.caller
    details |= noted
    restricted = integrity.restricted_details(patient)
    if noted.get("reason"):
        reason = masking.without_identities(trial, str(noted["reason"]), masking.names_of(patient))
        open_reason, restricted_reason = reasons.for_trail(access, patient, reason)
        details |= open_reason
        restricted |= restricted_reason
    # Before the trail's entry, whose lock an emergency unblinding needs.
    caps.tell_if_filled(trial, checked.site, intake.levels)
    ages.tell_of_mismatch(access, patient, intake)
    if new.caller_email:
        telephone.send_confirmation(trial, patient)
    access.record(
        integrity.RANDOMIZED,
        site=checked.site.code,
        subject=str(patient),
        details=details,
        restricted=restricted,
    )
    return patient


def _review_without_id(trial: Trial, new: NewPatient, checked: Review, *, is_outside: bool) -> Review:
    """Find the patient whom the request key has enrolled, or else refuse what is wrong with the answers."""
    if checked.hashed_key and (earlier := repeats.find_by_key(trial, checked.hashed_key, new, checked.site)):
        was_outside = earlier.allocation.source != Allocation.Source.METHOD
        if was_outside != is_outside:
            raise repeats.KeyUsed(earlier)
        return replace(checked, earlier=earlier)
    faults = checked.intake.wrong
    if not (trial.form.issues_identifiers or new.unidentified):
        faults["patient_id"] = ["Enter the patient ID."]
    elif not checked.hashed_key:
        faults[repeats.KEY_HEADER] = [
            "Send this header with a new random value for each patient, and with the same value in a retry."
        ]
    if new.different_from:
        faults["different_from"] = ["This can only be given with a patient ID."]
    checked.intake.require_complete()
    return checked


def _review_typed_id(trial: Trial, new: NewPatient, checked: Review, *, is_outside: bool) -> Review:
    """Find the enrolment that this one repeats, or else refuse what is wrong with the ID and the answers."""
    typed = new.patient_id or ""
    key = identifier_key(typed)
    if not key:
        raise Invalid.at("patient_id", "Enter the patient ID.")
    matches = matches_of(trial, key)
    holder = matches.holder
    first_holders = matches.first_holders
    if trial.form.issues_identifiers and not is_outside:
        # Only an enrolment from the time when IDs were typed can be sent again with its ID.
        first_holders = [each for each in first_holders if each.id_origin == Patient.IdOrigin.TYPED]
        holder = holder if holder in first_holders else None
    if earlier := repeats.find_by_id(trial, first_holders, new, checked.site):
        return replace(checked, earlier=earlier, renamed=earlier != matches.holder)
    # An ID that is taken is not held against the pattern: its user would respell it, and enrol a second time.
    if holder:
        checked.intake.require_complete()
        raise Conflict.at(
            "patient_id",
            f"{typed} is already randomized, with different details. Check the patient ID. "
            "Do not enrol the same patient again.",
        )
    identifier = ""
    try:
        if is_outside:
            identifier = patient_ids.for_outside(
                trial, checked.site, typed, checked.at, unidentified=new.unidentified
            )
        else:
            identifier = patient_ids.for_enrolment(trial, checked.site, typed)
    except Invalid as refusal:
        checked.intake.wrong["patient_id"] = [refusal.detail]
    checked.intake.require_complete()
    return replace(checked, identifier=identifier, look_alike=matches.look_alike)


def _log(access: Access, checked: Review) -> Screening:
    """Add the patient to the screening log, where a typed ID or else the request key tells a repeat."""
    hashed_key = "" if checked.identifier else checked.hashed_key
    return screening.log(access, checked.site, checked.identifier, checked.intake, request_key=hashed_key)
