"""The periodic task that takes checkpoints of the audit trail."""

from trialsite.audit import checkpoints
from trialsite.celery import app

EVERY_SECONDS = 10


@app.task
def checkpoint() -> None:
    checkpoints.advance_or_warn()


app.add_periodic_task(EVERY_SECONDS, checkpoint.s(), name="checkpoint the trail", expires=6 * EVERY_SECONDS)
