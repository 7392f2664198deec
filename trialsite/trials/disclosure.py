"""The one place that decides who sees an arm. Pages, the API, exports and the trail all ask here."""

from trialsite.accounts.models import Person
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import GRANTS, UNBLINDED, Permission, Role

# A blinded reader gets this in place of a typed reason that may give an arm away.
HIDDEN_REASON = "Hidden from blinded members, because its writer may know the treatment."
# An assessor gets this in place of the name of someone who treats the patient.
HIDDEN_PERSON = "another member"
# Release 0.1.0 stored this in place of an arm's name in a reason. The words around it can still tell the arm.
OLD_MASK = "[treatment]"
# The trail's name for every record of dispensing, also one that corrects or cancels another.
DISPENSING_RECORDED = "dispensing recorded"


def is_open_to_all(trial: Trial) -> bool:
    """Say whether arms can be shown to all who treat patients or run the trial, and to a calling doctor.

    That is so if the trial is not double-blind, or once it has been unblinded for all. An assessor stays
    blind even then, so never use this alone to decide what a reader is shown.
    """
    return not trial.is_double_blind or trial.unblinded_at is not None


def member_sees_arm(trial: Trial, membership: Membership) -> bool:
    """Say whether this role shows the arms of the patients whom it lets the member read."""
    if membership.role == Role.ASSESSOR:
        return False
    return is_open_to_all(trial) or membership.role in UNBLINDED


def is_assessor(trial: Trial, email: str) -> bool:
    """Say whether the owner of this address is an assessor of the trial, or is invited to be one."""
    return trial.memberships.filter(email=email, role=Role.ASSESSOR, removed_at=None).exists()


def held_unblinded_role(access: Access, person_id: int) -> bool:
    """Say whether the person is or was a pharmacist or statistician of the trial, and so may know arms.

    The first call reads all such people into `access`, so a list of patients needs only one query.
    """
    if access.unblinded_people is None:
        roles = access.trial.memberships.filter(role__in=UNBLINDED, binding=True)
        access.unblinded_people = frozenset(roles.values_list("person", flat=True))
    return person_id in access.unblinded_people


def must_stay_blind(trial: Trial, person: Person, *, is_named: bool = False) -> bool:
    """Say whether the link of an emergency unblinding is kept from this person, who is signed in.

    It is kept from anyone with a blinded role, unless the link `is_named` for them. It is always kept from
    an assessor.
    """
    if is_named:
        return is_assessor(trial, person.email)
    memberships = trial.memberships.filter(person=person, removed_at=None)
    return any(not member_sees_arm(trial, membership) for membership in memberships)


def sees_arm(access: Access, site_id: int, *, enrolled_by_reader: bool = False) -> bool:
    """Say whether the reader sees the arm of a patient at this site.

    `enrolled_by_reader` says that the reader enrolled the patient. A clerk sees the arm of no other patient.
    """
    for membership in access.memberships:
        if membership.role == Role.CLERK and not enrolled_by_reader:
            continue
        if membership.covers(site_id) and member_sees_arm(access.trial, membership):
            return True
    return False


def sees_allocation(access: Access, site_id: int, *, enrolled_by_reader: bool = False) -> bool:
    """Say whether the reader sees how a patient at this site is treated, short of the arm itself.

    That is the treatment code, the kits, the confirmation, who treats the patient, and whatever was typed
    after the allocation. An assessor sees none of it. Where staff know the arms, nothing keeps the arm out of
    those things: a list's code may be "ASP-17", and the surgeon's name tells that there was an operation.
    """
    for membership in access.memberships:
        is_own_call = membership.role == Role.CLERK and enrolled_by_reader
        reads_allocations = Permission.READ_ALLOCATIONS in GRANTS[membership.role]
        if membership.covers(site_id) and (is_own_call or reads_allocations):
            return True
    return False


def sees_arm_names(access: Access) -> bool:
    """Say whether the reader sees the names and codes of the arms at all.

    A blinded coordinator sees them only in a draft, where they have to write them.
    """
    is_setting_up = access.trial.is_draft and access.may(Permission.SET_UP)
    return is_setting_up or _has_role_that_sees_arms(access)


def arms_as_seen(access: Access) -> list[Arm]:
    """Return every arm in order, as the reader may see it.

    A closed arm has the ratio 0. A blinded reader gets numbers in place of the codes and names.
    """
    trial = access.trial
    sees_names = sees_arm_names(access)
    return [
        Arm.model_construct(
            code=arm.code if sees_names else str(number),
            name=arm.name if sees_names else f"Arm {number}",
            ratio=0 if arm.code in trial.closed_arms else arm.ratio,
        )
        for number, arm in enumerate(trial.arm_list, 1)
    ]


def sees_kit_groups(access: Access) -> bool:
    """Say whether the reader sees what could set kits apart by arm, such as a batch or an expiry date.

    In a draft this is always false, because its blinding can still change.
    """
    return not access.trial.is_draft and _has_role_that_sees_arms(access)


def sees_totals(access: Access) -> bool:
    """Say whether the reader sees anything that is counted, sorted or filtered by arm."""
    return access.may(Permission.READ_TOTALS)


def require_totals(access: Access) -> None:
    """Refuse a reader who may not see anything that is counted, sorted or filtered by arm."""
    access.require(Permission.READ_TOTALS)


def sees_method(access: Access) -> bool:
    """Say whether the reader sees block sizes, probabilities and limits, which help a recruiter to guess."""
    return access.may(Permission.READ_METHOD)


def restricted_kinds_seen(access: Access, site_id: int | None) -> set[str]:
    """Return the kinds of restricted detail that the reader sees in a trail entry about this site.

    The kinds are the keys of the `restricted` argument of `trail.record`.
    """
    sees_patients_arm = site_id is not None and sees_arm(access, site_id)
    sees_kind = {
        "arm": sees_patients_arm,
        "treatment": sees_patients_arm,
        "reason": sees_patients_arm,
        "arms": sees_arm_names(access),
        "kits": sees_kit_groups(access),
        "method": sees_method(access),
        "totals": sees_totals(access),
    }
    return {kind for kind, is_seen in sees_kind.items() if is_seen}


def sees_dispensing(access: Access) -> bool:
    """Say whether the reader sees the dispensing of the patients whose allocations they read.

    A batch or a quantity tells the arm. So can the bare fact, where an arm gets nothing, and so can the time,
    because a placebo may be quicker to prepare.
    """
    return access.may(Permission.READ_ALLOCATIONS) and _has_role_that_sees_arms(access)


def hidden_actions(access: Access) -> tuple[str, ...]:
    """Name the acts whose trail entries are kept from the reader altogether."""
    return () if sees_dispensing(access) else (DISPENSING_RECORDED,)


def _has_role_that_sees_arms(access: Access) -> bool:
    return any(member_sees_arm(access.trial, membership) for membership in access.memberships)
