"""The periodic task that takes checkpoints of the audit trail."""

from trialsite.audit import checkpoints
from trialsite.celery import MAIL_QUEUE, app

EVERY_SECONDS = 10


@app.task(queue=MAIL_QUEUE)
def checkpoint() -> None:
    checkpoints.advance_or_warn()


app.add_periodic_task(EVERY_SECONDS, checkpoint.s(), name="checkpoint the trail", expires=6 * EVERY_SECONDS)
