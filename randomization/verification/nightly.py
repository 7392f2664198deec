"""The nightly replay of running trials. Its outcome goes into the trail, and names no arm."""

from datetime import timedelta

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from randomization.verification.stored import replay_trial
from trialsite.audit import trail
from trialsite.audit.models import Entry
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

HELD = "replay held"
FAILED = "replay failed"
# A task can be delivered twice, so a trial that was replayed this recently is skipped.
MIN_INTERVAL = timedelta(hours=12)


class Scheduler:
    """The actor that the trail names for a nightly replay."""

    label = "Trialsite"
    via = "schedule"


def last_replay(trial: Trial) -> Entry | None:
    """Find the trail entry of the trial's latest nightly replay, if there has been one."""
    return Entry.objects.filter(chain=trial.pk, action__in=(HELD, FAILED)).order_by("sequence").last()


def replay_running_trials() -> None:
    """Replay each active or paused trial, unless it was replayed recently."""
    for trial in Trial.objects.filter(status__in=[Trial.Status.ACTIVE, Trial.Status.PAUSED]):
        last = last_replay(trial)
        if last is None or last.at < timezone.now() - MIN_INTERVAL:
            _record_outcome(trial, replay_trial(trial))


@transaction.atomic
def _record_outcome(trial: Trial, difference: str | None) -> None:
    """Record a replay in the trail, and tell coordinators and statisticians of any difference."""
    if not difference:
        trail.record(Scheduler(), HELD, chain=trial.pk, details={"patients": trial.enrolled})
        return
    trail.record(Scheduler(), FAILED, chain=trial.pk, details={"difference": difference})
    outbox.send(
        holders.for_all_sites(trial, Role.COORDINATOR, Role.STATISTICIAN),
        f"{trial}: the nightly replay found a difference",
        f"{difference}\n\nThe stored records do not match what the trial's secret and method give. "
        "Consider pausing the trial, and tell the person who runs the server.",
        link=reverse("versions", args=[trial.code]),
        trial_id=trial.pk,
    )
