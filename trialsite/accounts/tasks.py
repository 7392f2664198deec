"""The hourly task that deletes what has expired."""

from django.contrib.sessions.backends.db import SessionStore
from django.utils import timezone

from trialsite.accounts.models import Tally
from trialsite.celery import app

EVERY_SECONDS = 3600


@app.task
def forget() -> None:
    """Delete expired sessions, which may still hold a kept form, and expired counts of tries."""
    SessionStore.clear_expired()
    Tally.objects.filter(until__lt=timezone.now()).delete()


app.add_periodic_task(EVERY_SECONDS, forget.s(), name="forget expired sign-ins", expires=EVERY_SECONDS)
