"""Freezes parts of a campaign's own server with SIGSTOP, and always thaws them again."""

import random
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice, product
from time import monotonic, sleep
from typing import NamedTuple

import psutil

from benchmarks.recruiters import require
from tests.support.harness import Server, living
from trialsite import waits
from trialsite.server.children import wait_until

PATIENCE_SECONDS = 600
# One is shorter than every time-out, one outlasts a wait for a lock, and one outlasts an idle transaction.
LENGTHS = (1, waits.LOCK_SECONDS + 2, waits.IDLE_SECONDS + 5)
HOLDING_TRAIL = "web worker that holds a trail"
HOLDING_TRIAL = "web worker that holds a trial"
# Each of these is frozen with all its children.
_SERVICES = {
    "PostgreSQL": ("postgres",),
    "Celery worker": ("worker",),
    "mail worker": ("mail",),
    "broker": ("broker",),
    "whole server": ("postgres", "broker", "gunicorn", "worker", "mail", "beat"),
}
VICTIMS = (HOLDING_TRAIL, HOLDING_TRIAL, "web worker", "PostgreSQL process", *_SERVICES)

# A running enrolment does not pause for this long between two statements.
_STILL_SECONDS = 0.2
# A transaction gets an id when it locks the trial's row, and the trail's lock is an advisory one.
_STANDING_STILL = """
    SELECT pid FROM pg_stat_activity
    WHERE application_name = 'trialsite' AND state = 'idle in transaction' AND backend_xid IS NOT NULL
    AND state_change < now() - make_interval(secs => %(seconds)s)
    AND pid IN (SELECT pid FROM pg_locks WHERE relation = 'trials_trial'::regclass)
    AND (pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted)) = %(holds_trail)s
"""
_IN_TRANSACTION = """
    SELECT pid FROM pg_stat_activity WHERE application_name = 'trialsite' AND backend_xid IS NOT NULL
"""


class Freeze(NamedTuple):
    """One of `VICTIMS`, and how long it stays frozen."""

    victim: str
    seconds: float


def plan(count: int) -> list[Freeze]:
    """List `count` freezes, which go through every victim at every length before any is repeated."""
    every = [Freeze(victim, seconds) for seconds, victim in product(LENGTHS, VICTIMS)]
    return list(islice(cycle(every), count))


def freeze(server: Server, order: Freeze, chance: random.Random) -> bool:
    """Freeze the victim and thaw it. Say whether PostgreSQL ended a transaction in which it was caught."""
    dice = random.Random(chance.random())
    require(wait_until(lambda: server.status() == 200, PATIENCE_SECONDS), "The server did not come back.")
    deadline = monotonic() + PATIENCE_SECONDS
    while monotonic() < deadline:
        with _frozen(_processes(server, order.victim, dice)) as stopped:
            must_hold_lock = order.victim in (HOLDING_TRAIL, HOLDING_TRIAL)
            holders = _holders(server, order.victim) if must_hold_lock else []
            if stopped and (holders or not must_hold_lock):
                sleep(order.seconds)
                return len(living(holders)) < len(holders)
        sleep(dice.uniform(0.02, 0.1))
    raise AssertionError(f"No {order.victim} was found.")


@contextmanager
def _frozen(processes: Iterable[psutil.Process]) -> Iterator[list[psutil.Process]]:
    """Stop those of the processes that still exist, and let them go on however the block ends."""
    stopped = []
    with ExitStack() as stack:
        for process in processes:
            stack.callback(_thaw, process)
            with suppress(psutil.NoSuchProcess):
                process.suspend()
                stopped.append(process)
        yield stopped


def _thaw(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):  # Gunicorn replaces a worker that is silent for too long.
        process.resume()


def _processes(server: Server, victim: str, dice: random.Random) -> list[psutil.Process]:
    """Find the victim among the server's own descendants. The list is empty while it is being restarted."""
    with suppress(psutil.NoSuchProcess, KeyError, IndexError):
        services = server.services()
        if victim in _SERVICES:
            parents = [services[name] for name in _SERVICES[victim]]
            return parents + [child for parent in parents for child in parent.children()]
        if victim == "PostgreSQL process":
            return [dice.choice(_backends(server, _IN_TRANSACTION, {}))]
        return [dice.choice(living(services["gunicorn"].children()))]
    return []


def _holders(server: Server, victim: str) -> list[psutil.Process]:
    """Find the database sessions that a web worker, just frozen, has left with the lock that is wanted."""
    sleep(_STILL_SECONDS)
    wanted = {"seconds": _STILL_SECONDS / 2, "holds_trail": victim == HOLDING_TRAIL}
    return _backends(server, _STANDING_STILL, wanted)


def _backends(server: Server, query: str, values: dict[str, object]) -> list[psutil.Process]:
    """List the processes of the server's PostgreSQL whose ids the query selects."""
    with server.connect() as database:
        ids = {pid for (pid,) in database.execute(query, values)}
    return [child for child in server.services()["postgres"].children() if child.pid in ids]
