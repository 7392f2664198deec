"""The nightly check of each trial's audit trail, and of its records against that trail.

Closed trials are checked too, as theirs are the records that get analysed.
"""

import logging

from django.db import transaction
from django.urls import reverse

from randomization.verification.nightly import due_since
from trialsite.audit import checkpoints, results
from trialsite.audit.models import Result
from trialsite.audit.verification import verify_trail
from trialsite.errors import Unavailable
from trialsite.failures import one_line
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS

CHECKPOINTS_ALTERED = "the file of checkpoints was altered, so a trail that was cut short would not show."

log = logging.getLogger(__name__)


def trials_due() -> list[Trial]:
    """List the trials that were activated before today's checks became due, and have not had theirs."""
    trials = list(Trial.objects.filter(activated_at__lt=due_since()))
    last = results.nightly(trial.pk for trial in trials)
    return [trial for trial in trials if _is_due(last.get(trial.pk))]


def check_if_due(trial: Trial) -> None:
    """Check the trial's trail, unless that has been done today."""
    if _is_due(_last_result(trial)):
        check(trial)


def check(trial: Trial) -> None:
    """Check the trial's trail and store the result. Those who oversee it are told once of each new fault."""
    result = _verified(trial)
    with transaction.atomic():
        last = _last_result(trial)
        if result.fault and (last is None or last.fault != result.fault):
            _tell(trial, result.fault)
        results.store([result], Result.Checker.NIGHTLY)


def _verified(trial: Trial) -> Result:
    """Check the trail with the installation's checkpoints, or without them if they cannot be used."""
    noted: list[checkpoints.Checkpoint] = []
    fault_of_file = ""
    try:
        noted = checkpoints.stored() or []
    except OSError as error:
        log.warning("The trail of %s is checked without checkpoints. %s", trial, one_line(error))
    except Unavailable:
        fault_of_file = CHECKPOINTS_ALTERED
    result = verify_trail(trial.pk, noted)
    result.fault = result.fault or fault_of_file
    return result


def _last_result(trial: Trial) -> Result | None:
    return results.nightly([trial.pk]).get(trial.pk)


def _is_due(last: Result | None) -> bool:
    return last is None or last.at < due_since()


def _tell(trial: Trial, fault: str) -> None:
    body = (
        f"The check of the audit trail failed: {fault}\n\nRecords may have been changed outside Trialsite. "
        "Consider pausing the trial, and tell the person who runs the server."
    )
    readers = holders.for_all_sites(trial, *OVERSEERS)
    link = reverse("audit", args=[trial.code])
    outbox.send(readers, f"{trial}: the audit trail failed its check", body, link=link, trial_id=trial.pk)
