"""Tell workers that there is work. The message holds nothing, and the sweep makes up for a lost one."""

from contextlib import suppress
from threading import Lock, Thread

from kombu.exceptions import OperationalError
from redis import RedisError

from trialsite.celery import LOWEST_PRIORITY, app

WORK = "jobs.work"

_sending = Lock()


def wake() -> None:
    """Send the message that wakes one worker. If the broker is down, do nothing."""
    with suppress(OperationalError, RedisError, OSError), app.connection_for_write() as link:
        app.send_task(WORK, priority=LOWEST_PRIORITY, connection=link, ignore_result=True)


def wake_in_background() -> None:
    """Wake a worker from another thread, so that a broker that hangs holds up one thread and no page."""
    if _sending.acquire(blocking=False):
        Thread(target=_wake_and_release, daemon=True).start()


def _wake_and_release() -> None:
    try:
        wake()
    finally:
        _sending.release()
