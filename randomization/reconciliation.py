"""Letting a trial go on after it was restored from a backup."""

from pydantic import Field, StrictBool

from randomization import amendments, schemes
from randomization.methods import Minimization
from randomization.models import Scheme
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_status


class Reconciliation(Reason):
    """Confirmation that a trial restored from a backup holds every patient randomized so far."""

    resume: StrictBool = Field(True, description="Open the trial to enrolment again.")


def reconcile(access: Access, reconciliation: Reconciliation) -> Scheme:
    """Let a restored trial go on, under a new scheme with new draws.

    The old scheme's next draws may have been given out after the backup was made. The actor must have signed.
    """
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I confirm that every patient randomized so far is recorded here.")
        require_restored(trial)
        method = schemes.running_plan(trial).method
        # Minimization's counts follow from the recorded patients alone, so they can go on.
        continues = isinstance(method, Minimization)
        scheme = amendments.commit_next_version(
            trial, method, amendments.new_stream(trial), continues, reconciliation.reason
        )
        status = Trial.Status.ACTIVE if reconciliation.resume else trial.status
        Trial.objects.filter(pk=trial.pk).update(restored_at=None, status=status)
        details = {
            **amendments.trail_details(scheme),
            "patients": trial.enrolled,
            "status": status,
            **signature,
        }
        access.record("trial reconciled", details=details)
        return scheme


def require_restored(trial: Trial) -> None:
    """Refuse unless the trial is paused after a restore and has not been reconciled yet."""
    require_status(trial, "reconciled", Trial.Status.PAUSED)
    if not trial.restored_at:
        raise WrongState(f"{trial} was not restored from a backup, or is reconciled already.")
