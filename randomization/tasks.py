"""The tasks of the nightly replay and the nightly check of the trail, and their schedule."""

from celery.schedules import crontab

from randomization.verification import nightly, nightly_trail
from trialsite.celery import app
from trialsite.trials.models import Trial

EVERY_MINUTES = 10
# A task that is still waiting when the next round starts is dropped, because that round sends it again.
_EXPIRES_SECONDS = 60 * EVERY_MINUTES


@app.task
def queue_replays() -> None:
    """Send a task for each trial that has not had today's replay."""
    for trial in nightly.trials_due():
        replay_one_trial.apply_async([trial.pk], expires=_EXPIRES_SECONDS)


@app.task
def replay_one_trial(trial_id: int) -> None:
    nightly.replay_if_due(Trial.objects.get(pk=trial_id))


@app.task
def replay_running_trials() -> None:
    """Replay every trial within this one task. Nothing here schedules it, but an operator's program may."""
    nightly.replay_running_trials()


@app.task
def queue_trail_checks() -> None:
    """Send a task for each trial whose trail has not had today's check."""
    for trial in nightly_trail.trials_due():
        check_one_trail.apply_async([trial.pk], expires=_EXPIRES_SECONDS)


@app.task
def check_one_trail(trial_id: int) -> None:
    nightly_trail.check_if_due(Trial.objects.get(pk=trial_id))


app.add_periodic_task(
    crontab(minute=f"*/{EVERY_MINUTES}"),
    queue_trail_checks.s(),
    name="queue trail checks",
    expires=_EXPIRES_SECONDS,
)
app.add_periodic_task(
    crontab(minute=f"*/{EVERY_MINUTES}"), queue_replays.s(), name="queue replays", expires=_EXPIRES_SECONDS
)
