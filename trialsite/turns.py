"""Keeps some of a web process's threads free, whatever is stuck or slow.

Only a few threads at a time may wait for one database lock, or do slow work. The others queue here, where
they can be sent away if the queue stands still and their threads are needed for something else.
"""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from time import monotonic

from trialsite import threads
from trialsite.errors import Busy

QUEUE_SECONDS = 5
# An enrolment holds its locks for milliseconds, so a queue that stands still for this long is not just long.
STUCK_SECONDS = 0.5
_LOOK_EVERY_SECONDS = 0.05
_SLOW_WORK = "slow work"

# These belong to the process. Each use is a single operation on a dict or a set, which is safe among threads.
_doors: dict[Hashable, threading.Semaphore] = {}
_still_since: dict[Hashable, float] = {}
_waiting_threads: set[int] = set()
_is_limited = False


def limit() -> None:
    """Make this process take turns. Until then, as in a command, nobody queues or is sent away."""
    global _is_limited
    _is_limited = True


def are_limited() -> bool:
    return _is_limited


@contextmanager
def waiting_for(lock: Hashable) -> Iterator[None]:
    """Be the one thread of this process that waits in the database for the lock with this name."""
    with _turn(lock, places=1), _counted_as_waiting():
        yield
    note_progress(lock)


@contextmanager
def slow_work() -> Iterator[None]:
    """Be one of the few threads that may make a large file at a time. Do not nest it."""
    # With half of the threads waiting and these at work, some are still left.
    places = max(1, threads.per_web_worker() * 3 // 8)
    with _turn(_SLOW_WORK, places):
        note_progress(_SLOW_WORK)
        try:
            yield
        finally:
            note_progress(_SLOW_WORK)


def note_progress(name: Hashable) -> None:
    """Note that a thread has just got what this queue waits for, so that it does not count as stuck."""
    _still_since.pop(name, None)


@contextmanager
def _turn(name: Hashable, places: int) -> Iterator[None]:
    """Hold one of the places with this name, or raise `Busy`."""
    if not _is_limited:
        yield
        return
    door = _doors.setdefault(name, threading.Semaphore(places))
    with _counted_as_waiting():
        _queue_at(door, name)
    try:
        yield
    finally:
        door.release()


@contextmanager
def _counted_as_waiting() -> Iterator[None]:
    _waiting_threads.add(threading.get_ident())
    try:
        yield
    finally:
        _waiting_threads.discard(threading.get_ident())


def _queue_at(door: threading.Semaphore, name: Hashable) -> None:
    """Acquire the door. Refuse after `QUEUE_SECONDS`, or sooner if the queue is stuck and threads are few."""
    deadline = monotonic() + QUEUE_SECONDS
    while True:
        now = monotonic()
        is_stuck = now - _still_since.setdefault(name, now) > STUCK_SECONDS
        threads_are_few = len(_waiting_threads) > threads.per_web_worker() // 2
        if now > deadline or (is_stuck and threads_are_few):
            raise Busy
        if door.acquire(timeout=_LOOK_EVERY_SECONDS):
            return
