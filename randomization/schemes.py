"""The versions of a trial's method: committing to one, and finding the current one."""

from functools import lru_cache

from django.utils import timezone

from randomization import plans, vault
from randomization.models import Scheme
from trialsite.trials.models import Trial


def commit(trial: Trial, plan: str, secret: bytes, reason: str = "") -> Scheme:
    """Store a plan and its sealed secret as the trial's newest scheme. Call it within `Access.acting`."""
    commitment = plans.commitment(secret, plan)
    Trial.objects.filter(pk=trial.pk).update(commitment=commitment)
    return trial.schemes.create(
        version=plans.read_plan(plan).version,
        plan=plan,
        secret=vault.seal_secret(secret, commitment),
        commitment=commitment,
        at=timezone.now(),
        reason=reason,
    )


def running_scheme(trial: Trial) -> Scheme:
    """Give the scheme by which the trial allocates now. The trial must have been activated."""
    return _committed(trial.pk, trial.commitment)


def running_plan(trial: Trial) -> plans.Plan:
    """Give the plan by which the trial allocates now. The trial must have been activated."""
    return plans.read_plan(running_scheme(trial).plan)


@lru_cache(maxsize=256)
def _committed(trial_id: int, commitment: str) -> Scheme:
    """Read a scheme, once in each process: it never changes, so enrolment need not query it again."""
    return Scheme.objects.get(trial=trial_id, commitment=commitment)
