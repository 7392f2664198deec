"""The tasks that send the weekly digests, and their schedule."""

from celery.schedules import crontab

from assessment.attention import digest
from trialsite.accounts import subscriptions
from trialsite.celery import app
from trialsite.notices import outbox

EVERY_MINUTES = 10
# A task that is still waiting when the next round starts is dropped, because that round sends it again.
_EXPIRES_SECONDS = 60 * EVERY_MINUTES


@app.task(name="attention.queue_digests")
def queue_digests() -> None:
    """Send a task for each digest that is due, so that one which fails holds up no other."""
    for person_id in subscriptions.due().values_list("pk", flat=True):
        send_digest.apply_async([person_id], expires=_EXPIRES_SECONDS)


@app.task(name="attention.send_digest")
def send_digest(person_id: int) -> None:
    digest.send_if_due(person_id)


if outbox.mail_is_configured():
    app.add_periodic_task(
        crontab(minute=f"*/{EVERY_MINUTES}"),
        queue_digests.s(),
        name=queue_digests.name,
        expires=_EXPIRES_SECONDS,
    )
