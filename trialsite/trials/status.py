"""Pausing, resuming, closing and unblinding a trial. Activation needs the method, so it is not here."""

from django.db.models import F, Q
from django.utils import timezone

from trialsite.accounts.actors import Operator
from trialsite.audit import trail
from trialsite.errors import WrongState
from trialsite.trials import announcements, members, restores
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

Status = Trial.Status
# For each act, the subject of the notice to all members, and what it says that the actor did.
_NOTICES = {
    "trial paused": (
        "the trial is paused",
        "paused the trial. Enrol nobody, by any means, until it is resumed.",
    ),
    "trial resumed": ("the trial is resumed", "resumed the trial. Open sites can enrol again."),
    "trial closed": ("the trial is closed", "closed the trial. No more patients can be enrolled."),
    "trial unblinded": (
        "the trial is unblinded",
        "unblinded the trial. Every member except assessors now sees the arms of their patients.",
    ),
}


def pause(access: Access, why: Reason) -> None:
    """Stop enrolment in an active trial until it is resumed."""
    with access.acting(Permission.SET_UP) as trial:
        require_status(trial, "paused", Status.ACTIVE)
        _update_and_record(access, "trial paused", why, status=Status.PAUSED)


def resume(access: Access, why: Reason) -> None:
    """Let a paused trial enrol again. A trial that was restored from a backup must be reconciled first."""
    with access.acting(Permission.SET_UP) as trial:
        require_status(trial, "resumed", Status.PAUSED)
        require_running(trial, "resumed")
        _update_and_record(access, "trial resumed", why, status=Status.ACTIVE)


def close(access: Access, why: Reason) -> None:
    """Close an active or paused trial to enrolment permanently. The actor must have signed."""
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I close this trial to enrolment for good.")
        require_running(trial, "closed")
        _update_and_record(
            access,
            "trial closed",
            why,
            signature,
            status=Status.CLOSED,
            closed_at=timezone.now(),
        )


def unblind_for_all(access: Access, why: Reason) -> None:
    """Show the members of a closed double-blind trial their patients' arms. The actor must have signed.

    Assessors stay blind, as outcomes can still be assessed or queried afterwards.
    """
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I show every member except assessors the arms of their patients.")
        require_status(trial, "unblinded for all", Status.CLOSED)
        if not trial.is_double_blind or trial.unblinded_at:
            raise WrongState(f"Every member of {trial} except assessors sees the arms already.")
        members.require_assessors_stay_blind(trial)
        _update_and_record(access, "trial unblinded", why, signature, unblinded_at=timezone.now())


def hold_restored_trials() -> list[Trial]:
    """Hold every trial that allocates or hands out kits until it is reconciled, and return those trials.

    Patients may have been randomized, and kits given, after the backup was made. A running trial is paused,
    and a closed trial with kits stays closed. The caller holds a transaction. The trials that are returned
    still have the status from the backup.
    """
    is_running = Q(status__in=[Status.ACTIVE, Status.PAUSED])
    still_gives_kits = Q(status=Status.CLOSED, supply=Trial.Supply.KITS)
    held = list(Trial.objects.filter(is_running | still_gives_kits))
    for trial in held:
        is_closed = trial.status == Status.CLOSED
        status = Status.CLOSED if is_closed else Status.PAUSED
        Trial.objects.filter(pk=trial.pk).update(
            status=status, restored_at=timezone.now(), revision=F("revision") + 1
        )
        action = restores.HELD if is_closed else restores.PAUSED
        details = {"patients": trial.enrolled, "status": trial.status}
        trail.record(Operator(), action, chain=trial.pk, details=details)
    return held


def require_status(trial: Trial, done: str, *allowed: str) -> None:
    """Refuse unless the trial has an allowed status. `done` completes the words "so it cannot be ..."."""
    if trial.status not in allowed:
        state = "a draft" if trial.is_draft else trial.status
        raise WrongState(f"{trial} is {state}, so it cannot be {done}.")


def require_running(trial: Trial, done: str) -> None:
    """Refuse unless the trial is active or paused, and is not waiting to be reconciled after a restore."""
    require_status(trial, done, Status.ACTIVE, Status.PAUSED)
    require_reconciled(trial, done)


def require_reconciled(trial: Trial, done: str) -> None:
    """Refuse if the trial was restored from a backup and has not been reconciled since."""
    if trial.restored_at:
        raise WrongState(f"{trial} was restored from a backup. It cannot be {done} until it is reconciled.")


def require_not_closed(trial: Trial) -> None:
    if trial.status == Status.CLOSED:
        raise WrongState(f"{trial} is closed.")


def _update_and_record(
    access: Access, action: str, why: Reason, signature: dict[str, str] | None = None, **fields: object
) -> None:
    """Store the trial's new `fields`, tell the members, and record the reason and any signature."""
    Trial.objects.filter(pk=access.trial.pk).update(**fields)
    details = {"reason": why.reason}
    if signature:
        details.update(signature)
    announcements.tell(access, announcements.EVERYONE, *_NOTICES[action])
    access.record(action, details=details)
