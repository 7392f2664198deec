"""Putting off Python's full garbage collections while a request holds a whole list in memory."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# A full collection is due after this many collections of the middle generation, which no request reaches.
_NEVER = 1_000_000
_USUAL_THRESHOLDS = gc.get_threshold()

_changing = threading.Lock()
_holders = 0


@contextmanager
def without_full_collections() -> Iterator[None]:
    """Let the process collect only young objects, until the last thread has left this block.

    A full collection stops every thread while it visits each row of the list, and frees none of them. The
    largest list would set off a dozen in a row, and an unblinding in the same process would wait for them.
    """
    _count_holder(1)
    try:
        yield
    finally:
        _count_holder(-1)


def _count_holder(change: int) -> None:
    global _holders
    young, middle, usual = _USUAL_THRESHOLDS
    with _changing:
        _holders += change
        gc.set_threshold(young, middle, _NEVER if _holders else usual)
