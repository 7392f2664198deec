"""The periodic task that tells members of new allocations."""

from registry import announcements
from trialsite.celery import app

EVERY_SECONDS = 3


@app.task(name="registry.announce")
def announce() -> None:
    announcements.announce_allocations()


app.add_periodic_task(EVERY_SECONDS, announce.s(), name=announce.name, expires=10 * EVERY_SECONDS)
