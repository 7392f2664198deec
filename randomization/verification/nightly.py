"""The nightly replay of running trials. Its outcome goes into the trail, and holds no arm."""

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
# A task can be delivered twice.
REST = timedelta(hours=12)


class Scheduler:
    label = "Trialsite"
    via = "schedule"


def last_replay(trial: Trial) -> Entry | None:
    return Entry.objects.filter(chain=trial.pk, action__in=(HELD, FAILED)).order_by("sequence").last()


def replay_running_trials() -> None:
    for trial in Trial.objects.filter(status__in=[Trial.Status.ACTIVE, Trial.Status.PAUSED]):
        if (last := last_replay(trial)) is None or last.at < timezone.now() - REST:
            _record(trial, replay_trial(trial))


@transaction.atomic
def _record(trial: Trial, difference: str | None) -> None:
    details = {"difference": difference} if difference else {"patients": trial.enrolled}
    trail.record(Scheduler(), FAILED if difference else HELD, chain=trial.pk, details=details)
    if difference:
        outbox.send(
            holders.for_all_sites(trial, Role.COORDINATOR, Role.STATISTICIAN),
            f"{trial}: the nightly replay found a difference",
            f"{difference}\n\nThe stored trial is not what its secret and method give. Consider pausing it, "
            "and tell whoever runs this installation.",
            link=reverse("versions", args=[trial.code]),
            trial_id=trial.pk,
        )
