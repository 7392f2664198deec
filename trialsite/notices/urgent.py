"""The thread in each mail worker that sends urgent mail.

It asks PostgreSQL for that mail, and has a connection of its own to the mail server. So an emergency waits
neither for the scheduler and the broker, nor for the task or the mail that the worker is busy with.
"""

import logging
from threading import Event, Thread

from celery.bootsteps import StartStopStep
from celery.worker import WorkController
from django.db import InterfaceError, OperationalError, connection

from trialsite.celery import MAIL_QUEUE
from trialsite.notices import delivery

POLL_SECONDS = 0.5
# When the worker stops, a mail that is on its way has this long to leave.
_STOP_SECONDS = 2

log = logging.getLogger(__name__)


class UrgentMail(StartStopStep):
    """The step with which Celery starts and stops the thread, in a worker that serves the mail queue."""

    def include_if(self, worker: WorkController) -> bool:
        return MAIL_QUEUE in worker.app.amqp.queues.consume_from

    def start(self, worker: WorkController) -> None:
        self._stopping = Event()
        self._thread = Thread(target=keep_sending, args=[self._stopping], name="urgent mail", daemon=True)
        self._thread.start()

    def stop(self, worker: WorkController) -> None:
        if hasattr(self, "_thread"):  # A worker can be stopped before it has started every step.
            self._stopping.set()
            self._thread.join(_STOP_SECONDS)

    terminate = stop


def keep_sending(stopping: Event) -> None:
    """Send urgent mail as it falls due, until `stopping` is set. No failure ends this."""
    was_failing = False
    while not stopping.wait(POLL_SECONDS):
        try:
            delivery.deliver_urgent()
        except Exception as error:
            # One line for each outage is enough, and a database that is down needs no traceback.
            if not was_failing:
                is_outage = isinstance(error, OperationalError | InterfaceError)
                log.error("Urgent mail cannot be sent (%s). Trying again.", error, exc_info=not is_outage)
            was_failing = True
            connection.close()
        else:
            was_failing = False
    connection.close()
