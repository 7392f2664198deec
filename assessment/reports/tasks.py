"""The Celery task that checks every minute for sites that are out of balance."""

from assessment.reports import watch
from trialsite.celery import app

EVERY_SECONDS = 60


@app.task(name="reports.check_sites")
def check_sites() -> None:
    """Raise the alerts that are due, and send their notices."""
    watch.check_all()


app.add_periodic_task(EVERY_SECONDS, check_sites.s(), name=check_sites.name, expires=EVERY_SECONDS)
