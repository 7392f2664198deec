"""The one place that decides who sees an arm. Pages, the API, exports and the trail all ask here."""

from trialsite.accounts.models import Person
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import UNBLINDED, Permission, Role


def is_open_to_all(trial: Trial) -> bool:
    """No member is blinded, and neither is a doctor who telephones."""
    return not trial.is_double_blind or trial.unblinded_at is not None


def member_sees_arm(trial: Trial, held: Membership) -> bool:
    """The arms of the patients whom this role lets them read."""
    return is_open_to_all(trial) or held.role in UNBLINDED


def must_stay_blind(trial: Trial, person: Person) -> bool:
    """An emergency unblinding for a named doctor is kept from them."""
    roles = trial.memberships.filter(person=person, removed_at=None)
    return any(not member_sees_arm(trial, held) for held in roles)


def sees_arm(access: Access, site_id: int, *, own_call: bool = False) -> bool:
    """The arm of a patient at this site. `own_call` says that the reader enrolled the patient."""
    return any(
        held.covers(site_id) and member_sees_arm(access.trial, held) and (own_call or held.role != Role.CLERK)
        for held in access.memberships
    )


def sees_arm_names(access: Access) -> bool:
    """The arms' names and codes at all. A blinded coordinator sees them only while writing them."""
    writing = access.trial.is_draft and access.may(Permission.SET_UP)
    return writing or any(member_sees_arm(access.trial, held) for held in access.memberships)


def arms_as_seen(access: Access) -> list[Arm]:
    """Every arm in order, a closed one with ratio 0. A blinded reader gets numbers for codes and names."""
    trial = access.trial
    named = sees_arm_names(access)
    return [
        Arm.model_construct(
            code=arm.code if named else str(number),
            name=arm.name if named else f"Arm {number}",
            ratio=0 if arm.code in trial.closed_arms else arm.ratio,
        )
        for number, arm in enumerate(trial.arm_list, 1)
    ]


def sees_kit_groups(access: Access) -> bool:
    """What sets kits apart by arm, such as a batch or an expiry. A draft's blinding can still change."""
    return not access.trial.is_draft and any(
        member_sees_arm(access.trial, held) for held in access.memberships
    )


def sees_totals(access: Access) -> bool:
    """Anything counted, sorted or filtered by arm."""
    return access.may(Permission.READ_TOTALS)


def require_totals(access: Access) -> None:
    access.require(Permission.READ_TOTALS)


def sees_method(access: Access) -> bool:
    """Block sizes, probabilities and limits, which help a recruiter to guess."""
    return access.may(Permission.READ_METHOD)


def secrets_known(access: Access, site_id: int | None) -> set[str]:
    """The kinds of restricted detail that the reader sees in an audit entry about this site."""
    of_patient = site_id is not None and sees_arm(access, site_id)
    known = {
        "arm": of_patient,
        "treatment": of_patient,
        "arms": sees_arm_names(access),
        "kits": sees_kit_groups(access),
        "method": sees_method(access),
        "totals": sees_totals(access),
    }
    return {kind for kind, seen in known.items() if seen}
