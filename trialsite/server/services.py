"""The web server, the worker and the scheduler, and a service's restarts."""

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

# -P: a stray file in the current folder must not stand in for a module.
PYTHON = (sys.executable, "-P")
# Whoever starts `serve` as root has chosen to, and needs no warning from the worker alone.
_NO_ROOT_WARNING = "-Wignore:You're running the worker with superuser privileges"
CELERY = (*PYTHON, _NO_ROOT_WARNING, "-m", "celery", "--quiet", "--app=trialsite.celery")
BACKGROUND_NICENESS = 10
LONGEST_PAUSE_SECONDS = 30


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
        age = monotonic() - self._started_at
        if self.child.running or age < self._pause:
            return
        _report(f"The {self.name} stopped (status {self.child.stop()}). Starting it again.")
        self._pause = min(2 * self._pause + 0.5, LONGEST_PAUSE_SECONDS) if age < self._pause + 5 else 0
        self._started_at = monotonic()
        try:
            self.child = self._start()
        except (Refusal, OSError) as error:
            _report(one_line(error))


def _report(message: str) -> None:
    with suppress(OSError):  # A full or closed log is no reason to stop serving.
        print(message, file=sys.stderr)


def web(listener: socket.socket, holding: Sequence[int]) -> Child:
    command = web_command(f"fd://{listener.fileno()}")
    return Child(command, environment=environment.of_services(), descriptors=[listener.fileno(), *holding])


def worker(holding: Sequence[int]) -> Child:
    return _background(worker_command(f"{os.getpid()}@%h"), holding)


def scheduler(home: Home, holding: Sequence[int]) -> Child:
    return _background(scheduler_command(home), holding)


def web_command(address: str) -> list[str]:
    options = ["--config=python:trialsite.server.gunicorn_settings", f"--bind={address}"]
    return [*PYTHON, "-m", "gunicorn", *options, "trialsite.wsgi"]


def worker_command(name: str) -> list[str]:
    """One process and one task at a time, which leaves a core and the memory to enrolment."""
    options = ["--pool=solo", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    return [*CELERY, "worker", *options, f"--hostname={name}", "--loglevel=WARNING"]


def scheduler_command(home: Home) -> list[str]:
    return [*CELERY, "beat", f"--schedule={home.folder / 'schedule'}", "--loglevel=WARNING"]


def _background(command: Sequence[str], holding: Sequence[int]) -> Child:
    return Child(
        command,
        environment=environment.of_services(),
        descriptors=holding,
        niceness=BACKGROUND_NICENESS,
        grace_seconds=3,
    )
