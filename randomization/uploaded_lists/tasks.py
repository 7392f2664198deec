"""The schedule on which unfinished uploads are deleted."""

from randomization.uploaded_lists import pending
from trialsite.celery import app

EVERY_SECONDS = 3600


# A queued task is found by its name, so the name does not follow the folder's.
@app.task(name="randomization.uploaded.tasks.drop_expired")
def drop_expired() -> None:
    pending.drop_expired()


app.add_periodic_task(EVERY_SECONDS, drop_expired.s(), name="drop unfinished uploads", expires=EVERY_SECONDS)
