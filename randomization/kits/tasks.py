"""The schedule on which the stock of kits is checked."""

from randomization.kits import alerts
from trialsite.celery import app

EVERY_SECONDS = 60


@app.task(name="kits.warn")
def warn() -> None:
    alerts.warn_all()


app.add_periodic_task(EVERY_SECONDS, warn.s(), name=warn.name, expires=EVERY_SECONDS)
