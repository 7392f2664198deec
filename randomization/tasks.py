"""The schedule of the nightly replay."""

from celery.schedules import crontab

from randomization.verification import nightly
from trialsite.celery import app


@app.task
def replay_running_trials() -> None:
    nightly.replay_running_trials()


app.add_periodic_task(crontab(hour=2, minute=30), replay_running_trials.s(), name="replay running trials")
