"""Enrolling a patient: lock, check, allocate, store, record, commit, and only then answer."""

from dataclasses import dataclass

from django.db import transaction

from randomization import allocator
from randomization.models import Allocation
from registry import integrity, masking, screening, telephone
from registry.identity import enrolled_as, first_identity_of, identifier_key
from registry.intake import Intake, NewPatient, read_answers
from registry.models import Patient
from trialsite.errors import Conflict, Invalid
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_coded


class PossibleDuplicate(Conflict):
    code = "possible_duplicate"


@dataclass(frozen=True)
class Review:
    """`earlier` is this very enrolment, made before, and `renamed` says that it has another identifier by
    now. `namesake` has the same initials and birth date."""

    site: Site
    intake: Intake
    earlier: Patient | None = None
    namesake: Patient | None = None
    renamed: bool = False


def review(access: Access, new: NewPatient, *, outside: bool = False) -> Review:
    """Every check of an enrolment. It draws nothing and stores nothing.

    An allocation that was made `outside`, by envelope or offline, counts even at a site that is not open.
    """
    permission = Permission.ENTER_OUTSIDE if outside else Permission.ENROL
    access.require(permission)
    trial = access.trial
    if (site := site_coded(trial, new.site)) is None:
        raise Invalid.at("site", f"{trial} has no site {new.site}.")
    access.require(permission, site)
    if not (key := identifier_key(new.patient_id)):
        raise Invalid.at("patient_id", "This cannot be blank.")
    intake = read_answers(trial, new)
    holder, first_holders = enrolled_as(trial, key)
    # No enrolment can name its own patient, so one that is sent again never rules itself out.
    if new.different_from and new.different_from not in [earlier.number for earlier in first_holders]:
        raise Invalid.at("different_from", "That patient was not randomized under this identifier.")
    # Before the other checks: the first answer is owed even if the trial has since paused or changed.
    for earlier in first_holders:
        if earlier.number > (new.different_from or 0) and _repeats(trial, earlier, new, site, intake):
            return Review(site, intake, earlier, renamed=earlier != holder)
    intake.require_complete()
    if holder:
        raise Conflict.at("patient_id", f"{new.patient_id} is already randomized, with other details.")
    if not outside:
        allocator.require_open(trial, site)
    if new.birth_date is None:
        return Review(site, intake)
    namesakes = trial.patients.filter(birth_date=new.birth_date, initials=intake.initials)
    return Review(site, intake, namesake=namesakes.first())


def enrol(access: Access, new: NewPatient) -> tuple[Patient, bool]:
    """The patient, and whether this call enrolled them. Raises `Ineligible` once that is in the log."""
    with transaction.atomic():
        access.lock()
        checked = review(access, new)
        if checked.earlier:
            return checked.earlier, False
        if not checked.intake.exclusions:
            require_new_patient(new, checked)
            allocation = allocator.allocate(access.trial, checked.site, checked.intake.levels)
            return store(access, new, checked, allocation), True
        logged = screening.log(access, checked.site, new.patient_id, checked.intake.exclusions)
    raise screening.Ineligible.logged_as(logged)


def _repeats(trial: Trial, earlier: Patient, new: NewPatient, site: Site, intake: Intake) -> bool:
    """Compared with the patient as randomized, not as corrected."""
    first = first_identity_of(earlier)
    identity = (intake.initials or None, new.birth_date and new.birth_date.isoformat())
    return (
        # A question may have been removed since. The answers themselves are compared below.
        all(place.startswith("eligibility.") for place in intake.wrong)
        and new.consent is (None if trial.randomizes_consent else True)
        and (earlier.first_values, earlier.eligibility) == (intake.values, new.eligibility)
        and (earlier.caller, earlier.caller_email) == (new.caller or "", new.caller_email or "")
        and (earlier.erased_at is not None or (first["initials"], first["birth_date"]) == identity)
        and earlier.allocation.site_id == site.pk
    )


def require_new_patient(new: NewPatient, checked: Review) -> None:
    if (namesake := checked.namesake) and not (new.different_patient or new.different_from):
        raise PossibleDuplicate.at(
            "different_patient",
            f"Patient {namesake.number}, at {namesake.site}, has the same initials and date of birth. "
            "Confirm that this is a different patient.",
        )


def store(
    access: Access, new: NewPatient, checked: Review, allocation: Allocation, **noted: object
) -> Patient:
    """The patient, with the entry in the trail, whose details gain what is `noted`."""
    site = checked.site
    intake = checked.intake
    namesake = checked.namesake
    patient = Patient.objects.create(
        trial=access.trial,
        number=allocation.number,
        allocation=allocation,
        site=site,
        identifier=new.patient_id,
        key=identifier_key(new.patient_id),
        initials=intake.initials,
        birth_date=new.birth_date,
        values=intake.values,
        levels=intake.levels,
        first_values=intake.values,
        eligibility=new.eligibility,
        enrolled_by=access.actor.person,
        caller=new.caller or "",
        caller_email=new.caller_email or "",
    )
    if reason := noted.get("reason"):
        blind = masking.without_arms(access.trial, str(reason))
        noted["reason"] = masking.without_identities(access.trial, blind, masking.names_of(patient))
    other = f"patient {new.different_from}" if new.different_from else namesake
    overruled = {"confirmed different from": str(other)} if other else {}
    called = {"calling doctor": new.caller} if new.caller else {}
    access.record(
        integrity.RANDOMIZED,
        site=site.code,
        subject=str(patient),
        details={"code": allocation.code, "levels": intake.levels, **overruled, **called, **noted},
        restricted=integrity.testimony(patient),
    )
    if new.caller_email:
        telephone.send_confirmation(access.trial, patient)
    return patient
