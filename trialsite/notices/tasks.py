"""What the mail worker does about notices. Nothing is scheduled unless a mail server is configured."""

from trialsite.celery import app
from trialsite.notices import delivery, outbox, urgent

EVERY_SECONDS = 3


@app.task
def deliver() -> None:
    if outbox.mail_is_configured():
        delivery.deliver_due()


if outbox.mail_is_configured():
    # Calls that a busy worker missed expire, instead of piling up.
    app.add_periodic_task(EVERY_SECONDS, deliver.s(), name="deliver notices", expires=10 * EVERY_SECONDS)
    app.steps["worker"].add(urgent.UrgentMail)
