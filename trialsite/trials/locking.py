"""Takes the lock on a trial's row, without letting one stuck trial use up the web server's threads.

In each process only one thread waits in the database for a trial. The others queue behind it here, where they
can be sent away if the trial is stuck and their threads are needed for other work.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from django.db import connection

from trialsite import threads, waits
from trialsite.errors import Busy

# An enrolment holds the lock for milliseconds, so a queue that stands still for this long is not just long.
STUCK_SECONDS = 0.5
_LOOK_EVERY_SECONDS = 0.05
_LOCK = "SELECT revision, enrolled FROM trials_trial WHERE id = %s FOR NO KEY UPDATE"

# These belong to the process. Each use is a single operation on a dict or a set, which is safe among threads.
_doors: dict[int, threading.Lock] = {}
_blocked_since: dict[int, float] = {}
_waiting_threads: set[int] = set()


def lock_trial(trial_id: int) -> tuple[int, int]:
    """Lock the trial's row until the transaction ends, and return its revision and number of patients.

    In a web or worker process the wait is limited. It ends in `Busy`, or in the database's own time-out.
    """
    with connection.cursor() as cursor:
        # This also succeeds if the transaction has the lock already, when it must not queue behind itself.
        cursor.execute(f"{_LOCK} SKIP LOCKED", [trial_id])
        row = cursor.fetchone()
        if row is None:
            with _turn_to_wait(trial_id):
                cursor.execute(_LOCK, [trial_id])
                row = cursor.fetchone()
    _blocked_since.pop(trial_id, None)
    return row


@contextmanager
def _turn_to_wait(trial_id: int) -> Iterator[None]:
    """Be the one thread of this process that waits for the trial in the database."""
    door = _doors.setdefault(trial_id, threading.Lock())
    _waiting_threads.add(threading.get_ident())
    try:
        _queue_at(door, trial_id)
        try:
            yield
        finally:
            door.release()
    finally:
        _waiting_threads.discard(threading.get_ident())


def _queue_at(door: threading.Lock, trial_id: int) -> None:
    """Acquire the door. Refuse after `LOCK_SECONDS`, or sooner if the trial is stuck and threads are few."""
    if not waits.are_limited():
        door.acquire()
        return
    deadline = monotonic() + waits.LOCK_SECONDS
    while True:
        now = monotonic()
        is_stuck = now - _blocked_since.setdefault(trial_id, now) > STUCK_SECONDS
        threads_are_few = len(_waiting_threads) > threads.per_web_worker() // 2
        if now > deadline or (is_stuck and threads_are_few):
            raise Busy
        if door.acquire(timeout=_LOOK_EVERY_SECONDS):
            return
