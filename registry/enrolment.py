"""Enrolling a patient: lock, check, allocate, store, record, commit, and only then answer."""

from dataclasses import dataclass
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from randomization import allocator
from randomization.kits import refusals
from randomization.models import Allocation
from registry import integrity, masking, reasons, screening, telephone
from registry.identity import first_identity_of, identifier_key, matches_of
from registry.intake import NewPatient, read_answers
from registry.models import Patient
from registry.reading import Intake
from trialsite.documents.text import visible
from trialsite.errors import Conflict, Invalid
from trialsite.trials import announcements, holders
from trialsite.trials.access import Access
from trialsite.trials.entry_form import versions
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.sites import site_with_code


class PossibleDuplicate(Conflict):
    """Another patient may be the same person, by their initials and date of birth or by a look-alike ID."""

    code = "possible_duplicate"


@dataclass(frozen=True)
class Review:
    """What the checks of an enrolment found.

    `at` is the time for which factors and rules were calculated.

    `earlier` is the patient from this very enrolment, if it was sent before. `renamed` says that their
    patient ID has been corrected since. `look_alike` is a patient whose ID looks the same.

    `namesake` is a patient from whom the user must confirm that this one differs: one with the same initials
    and date of birth, or else the look-alike if the enrolment refuses those.
    """

    site: Site
    intake: Intake
    at: datetime
    earlier: Patient | None = None
    namesake: Patient | None = None
    renamed: bool = False
    look_alike: Patient | None = None


def review(access: Access, new: NewPatient, *, outside_at: datetime | None = None) -> Review:
    """Make every check of an enrolment. It draws nothing and stores nothing.

    An allocation that was made by envelope or offline has its time in `outside_at`. It counts even at a site
    that is not open.
    """
    permission = Permission.ENTER_OUTSIDE if outside_at else Permission.ENROL
    access.require(permission)
    trial = access.trial
    site = site_with_code(trial, new.site)
    if site is None:
        raise Invalid.at("site", f"{trial} has no site {new.site}.")
    access.require(permission, site)
    key = identifier_key(new.patient_id)
    if not key:
        raise Invalid.at("patient_id", "Enter the patient ID.")

    at = outside_at or timezone.now()
    intake = read_answers(trial, new, site.moment(at))
    matches = matches_of(trial, key)
    # Before the other checks: the first answer is owed even if the trial has since paused or changed.
    earlier = _find_repeated(trial, matches.first_holders, new, site)
    if earlier:
        return Review(site, intake, at, earlier, renamed=earlier != matches.holder)

    intake.require_complete()
    if matches.holder:
        raise Conflict.at(
            "patient_id",
            f"{new.patient_id} is already randomized, with different details. Check the patient ID. "
            "Do not enrol the same patient again.",
        )
    if not outside_at:
        allocator.require_open(trial, site)
    namesake = None
    if new.birth_date is not None:
        namesake = trial.patients.filter(birth_date=new.birth_date, initials=intake.initials).first()
    if namesake is None and new.refuse_look_alike:
        namesake = matches.look_alike
    return Review(site, intake, at, namesake=namesake, look_alike=matches.look_alike)


def enrol(access: Access, new: NewPatient) -> tuple[Patient, bool]:
    """Randomize a patient, or give the earlier result if this enrolment was sent before.

    It gives the patient, and whether this call enrolled them. If an answer excludes the patient, it commits
    an entry in the screening log, and then raises `Ineligible`. A refusal for lack of kits is recorded in
    the trail.
    """
    with refusals.recorded(access), transaction.atomic():
        access.lock()
        checked = review(access, new)
        if checked.earlier:
            return checked.earlier, False
        if not checked.intake.exclusions:
            require_new_patient(new, checked)
            allocation = allocator.allocate(access.trial, checked.site, checked.intake.levels, checked.at)
            return store(access, new, checked, allocation), True
        logged = screening.log(access, checked.site, new.patient_id, checked.intake.exclusions)
    raise screening.Ineligible.logged_as(logged)


def require_new_patient(new: NewPatient, checked: Review) -> None:
    """Refuse a patient who has a namesake, unless the user has confirmed that they are different people."""
    namesake = checked.namesake
    if namesake and not new.is_confirmed_different:
        likeness = "the same initials and date of birth"
        if namesake == checked.look_alike:
            likeness = "a patient ID that looks the same"
        raise PossibleDuplicate.at(
            "different_patient",
            f"Patient {namesake.number}, at {namesake.site}, has {likeness}. "
            "Confirm that this is a different patient.",
        )


def store(
    access: Access, new: NewPatient, checked: Review, allocation: Allocation, **noted: object
) -> Patient:
    """Store the patient of a new allocation, record it in the trail, and queue any written confirmation.

    What is `noted` joins the details of the trail entry. The caller holds the trial's lock.
    """
    intake = checked.intake
    patient = Patient.objects.create(
        trial=access.trial,
        number=allocation.number,
        allocation=allocation,
        site=checked.site,
        identifier=new.patient_id,
        key=identifier_key(new.patient_id),
        initials=intake.initials,
        birth_date=new.birth_date,
        values=intake.values,
        levels=intake.levels,
        first_values=intake.values,
        fields=intake.fields,
        eligibility=intake.eligibility,
        unidentified=intake.unidentified,
        enrolled_by=access.actor.person,
        caller=new.caller or "",
        caller_email=new.caller_email or "",
    )
    details: dict[str, object] = {"code": allocation.code, "levels": intake.levels}
    if new.different_from:
        details["confirmed different from"] = f"patient {new.different_from}"
    elif checked.namesake:
        details["confirmed different from"] = str(checked.namesake)
    if checked.look_alike:
        details["patient ID looks like that of"] = str(checked.look_alike)
        if not new.is_confirmed_different:
            tell_of_look_alike(access, patient, checked.look_alike)
    if new.caller:
        details["calling doctor"] = new.caller
    details |= noted
    restricted = integrity.restricted_details(patient)
    if noted.get("reason"):
        reason = masking.without_identities(access.trial, str(noted["reason"]), masking.names_of(patient))
        open_reason, restricted_reason = reasons.for_trail(access, patient, reason)
        details |= open_reason
        restricted |= restricted_reason
    # Before the trail's entry, whose lock an emergency unblinding needs.
    if new.caller_email:
        telephone.send_confirmation(access.trial, patient)
    access.record(
        integrity.RANDOMIZED,
        site=checked.site.code,
        subject=str(patient),
        details=details,
        restricted=restricted,
    )
    return patient


def tell_of_look_alike(access: Access, patient: Patient, other: Patient) -> None:
    """Tell the recruiter and the site's coordinators that one person may have been randomized twice."""
    readers = {access.actor.person, *holders.at_site(patient.site, Role.COORDINATOR)}
    text = (
        f"The patient ID of {patient}, at {patient.site}, looks the same as that of {other}, but is spelled "
        "with different characters. Check that they are two people. If they are one, mark the later "
        "of the two as randomized in error."
    )
    news = f"{patient} may have been randomized before"
    announcements.send(access.trial, readers, news, text, link=patient.get_absolute_url())


def _find_repeated(trial: Trial, first_holders: list[Patient], new: NewPatient, site: Site) -> Patient | None:
    """Find the patient whose enrolment `new` repeats, among those randomized under its patient ID.

    With `different_from`, the user has said that this is not that patient, nor any before them. Refuse a
    `different_from` that is not one of those patients.
    """
    # `different_from` must name a patient who exists already, so it is lower than this enrolment's own
    # number. An enrolment that is sent again therefore still finds its own patient below.
    numbers = [earlier.number for earlier in first_holders]
    if new.different_from and new.different_from not in numbers:
        raise Invalid.at("different_from", "That patient was not randomized with this patient ID.")
    ruled_out_up_to = new.different_from or 0
    for earlier in first_holders:
        if earlier.number > ruled_out_up_to and _repeats(trial, earlier, new, site):
            return earlier
    return None


def _repeats(trial: Trial, earlier: Patient, new: NewPatient, site: Site) -> bool:
    """Say whether `new` has the details with which `earlier` was randomized, before any correction.

    It reads `new` by the form and the clock of that time, as both may have moved on.
    """
    form = versions.version_for(trial, earlier.number).form
    intake = read_answers(trial, new, site.moment(earlier.allocation.at), form)
    return (
        not intake.wrong
        and new.consent is (None if trial.randomizes_consent else True)
        and earlier.first_values == intake.values
        and earlier.fields_as_randomized == intake.fields
        and earlier.eligibility == intake.eligibility
        and visible(earlier.caller) == (new.caller or "")
        and earlier.caller_email == (new.caller_email or "")
        and _has_same_identity(earlier, new, intake)
        and earlier.allocation.site_id == site.pk
    )


def _has_same_identity(earlier: Patient, new: NewPatient, intake: Intake) -> bool:
    """Compare initials and date of birth. An erased patient has none left, and so matches any."""
    if earlier.erased_at:
        return True
    first = first_identity_of(earlier)
    initials = intake.initials or None
    birth_date = new.birth_date.isoformat() if new.birth_date else None
    return first["initials"] == initials and first["birth_date"] == birth_date
