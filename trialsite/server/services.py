"""Starts the web server, the workers and the scheduler, and restarts a service that has died.

Wherever it appears, `holding` is the descriptors of the locks that the child must inherit.
"""

import os
import socket
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import monotonic
from typing import Self

from trialsite.errors import Refusal
from trialsite.failures import one_line
from trialsite.home import Home
from trialsite.server import environment
from trialsite.server.children import Child

# With -P, a stray file in the current folder cannot stand in for a module.
PYTHON = (sys.executable, "-P")
# Whoever starts `serve` as root has chosen to, and needs no warning from the worker alone.
_NO_ROOT_WARNING = "-Wignore:You're running the worker with superuser privileges"
CELERY = (*PYTHON, _NO_ROOT_WARNING, "-m", "celery", "--quiet", "--app=trialsite.celery")
BACKGROUND_NICENESS = 10
# These are the queues of `trialsite.celery`, which the supervisor does not import, so that it stays small.
QUEUES = {"jobs": "celery", "mail": "mail"}
LONGEST_PAUSE_SECONDS = 30
_PAUSE_STEP_SECONDS = 0.5
# A child that lives this much longer than the pause is taken to have recovered.
_RECOVERED_SECONDS = 5


class Service:
    """A child that is started again when it dies: at once, then more slowly if it keeps dying."""

    def __init__(self, name: str, start: Callable[[], Child]) -> None:
        self.name = name
        self._start = start
        self._pause = 0.0

    def __enter__(self) -> Self:
        self._started_at = monotonic()
        self.child = self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self.child.stop()

    def revive(self) -> None:
        """Start the child again if it has died, unless it is too soon after its last start.

        The pause between starts grows while the child keeps dying early. A start that fails is reported, and
        a later call tries again.
        """
        age = monotonic() - self._started_at
        if self.child.running or age < self._pause:
            return
        status = self.child.stop()
        _report(f"The {self.name} stopped (status {status}). Starting it again.")
        if age < self._pause + _RECOVERED_SECONDS:
            self._pause = min(2 * self._pause + _PAUSE_STEP_SECONDS, LONGEST_PAUSE_SECONDS)
        else:
            self._pause = 0
        self._started_at = monotonic()
        try:
            self.child = self._start()
        except (Refusal, OSError) as error:
            _report(one_line(error))


def _report(message: str) -> None:
    with suppress(OSError):  # A full or closed log is no reason to stop serving.
        print(message, file=sys.stderr)


def web(listener: socket.socket, holding: Sequence[int]) -> Child:
    """Start gunicorn on a socket that the supervisor has already bound."""
    command = web_command(f"fd://{listener.fileno()}")
    return Child(command, environment=environment.of_services(), descriptors=[listener.fileno(), *holding])


def worker(holding: Sequence[int]) -> Child:
    """Start the Celery worker for jobs and nightly checks, at a low priority."""
    return _background(worker_command(str(os.getpid()), "jobs"), holding, BACKGROUND_NICENESS)


def mail_worker(holding: Sequence[int]) -> Child:
    """Start the Celery worker for mail and checkpoints. Its priority is between enrolment's and a job's."""
    return _background(worker_command(f"{os.getpid()}-mail", "mail"), holding, BACKGROUND_NICENESS // 2)


def scheduler(home: Home, holding: Sequence[int]) -> Child:
    """Start Celery's scheduler, which sends the periodic tasks, at a low priority."""
    return _background(scheduler_command(home), holding, BACKGROUND_NICENESS)


def web_command(address: str) -> list[str]:
    options = ["--config=python:trialsite.server.gunicorn_settings", f"--bind={address}"]
    return [*PYTHON, "-m", "gunicorn", *options, "trialsite.wsgi"]


def worker_command(name: str, queue: str) -> list[str]:
    """Build the command for a worker that has one process and runs one task at a time.

    That leaves a core and the memory to enrolment. `queue` is a key of `QUEUES`.
    """
    options = ["--pool=solo", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    options += [f"--queues={QUEUES[queue]}", f"--hostname={name}@%h", "--loglevel=WARNING"]
    return [*CELERY, "worker", *options]


def scheduler_command(home: Home) -> list[str]:
    return [*CELERY, "beat", f"--schedule={home.folder / 'schedule'}", "--loglevel=WARNING"]


def _background(command: Sequence[str], holding: Sequence[int], niceness: int) -> Child:
    return Child(
        command,
        environment=environment.of_services(),
        descriptors=holding,
        niceness=niceness,
        grace_seconds=3,
    )
