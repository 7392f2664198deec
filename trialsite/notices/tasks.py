"""What the mail worker does about notices. Nothing is scheduled unless a mail server is configured."""

from trialsite.celery import LOWEST_PRIORITY, MAIL_QUEUE, app
from trialsite.notices import delivery, outbox, urgent

EVERY_SECONDS = 3


# With the lowest priority, checkpoints get their turn between the rounds of a long mailing.
@app.task(queue=MAIL_QUEUE, priority=LOWEST_PRIORITY)
def deliver() -> None:
    if outbox.mail_is_configured():
        delivery.deliver_due()


if outbox.mail_is_configured():
    # Calls that a busy worker missed expire, instead of piling up.
    app.add_periodic_task(EVERY_SECONDS, deliver.s(), name="deliver notices", expires=10 * EVERY_SECONDS)
    app.steps["worker"].add(urgent.UrgentMail)
