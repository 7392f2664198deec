"""`trialsite serve`: start everything in order, keep it running, and stop it in reverse."""

import errno
import http.client
import json
import os
import shutil
import signal
import socket
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import NoReturn

from trialsite import files, home
from trialsite.errors import Conflict, Unavailable
from trialsite.server import broker, environment, locks, services
from trialsite.server.children import Child, wait_until
from trialsite.server.postgres import Postgres
from trialsite.server.services import Service

HOST = "127.0.0.1"
START_SECONDS = 120
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Stop(BaseException):
    """Unwinds the supervisor from wherever a signal finds it."""


def serve(port: int, *, demo: bool) -> None:
    os.environ.update(TRIALSITE_PORT=str(port), TRIALSITE_DEMO="1" if demo else "0")
    environment.check()
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect nohup.
            signal.signal(number, _stop)
    with suppress(Stop), ExitStack() as stack:
        _run(home.current(), port, stack)
    print("Trialsite has stopped.")


def _run(place: home.Home, port: int, stack: ExitStack) -> NoReturn:
    if not locks.was_used(place):
        _reserve(port).close()  # Refuse before making the folder.
    holding = [stack.enter_context(locks.serving(place, port))]
    listener = stack.enter_context(_reserve(port))
    stack.callback(shutil.rmtree, place.scratch, ignore_errors=True)
    stores = []
    if home.embeds_database():
        stores.append(stack.enter_context(Service("database", Postgres(place, holding=holding).start)))
    sign_ins = _set_up(holding)
    if home.embeds_broker():
        stores.append(stack.enter_context(Service("broker", partial(broker.start, place, holding=holding))))
    if place.scratch.exists():  # systemd clears old files out of /tmp, except from a locked folder.
        files.try_lock(stack.enter_context(files.opened(place.scratch)))
    web = stack.enter_context(Service("web server", partial(services.web, listener, holding)))
    worker = stack.enter_context(Service("worker", partial(services.worker, holding)))
    scheduler = stack.enter_context(Service("scheduler", partial(services.scheduler, place, holding)))
    for service in (web, worker, scheduler):
        stack.callback(lambda service: service.child.ask_to_stop(), service)  # All three at once.
    _await_site(port, web, stores)
    _announce(place, port, sign_ins)
    while True:
        time.sleep(0.2)
        for service in (*stores, web, worker, scheduler):
            service.revive()


def _stop(*_: object) -> NoReturn:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise Stop


def _reserve(port: int) -> socket.socket:
    """Gunicorn listens on this socket; as we hold it too, requests queue while gunicorn restarts."""
    listener = socket.socket()
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # The last run's connections linger.
        listener.bind((HOST, port))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)  # From now on, nobody else can bind.
    except OSError as error:
        listener.close()
        cause = "is already in use" if error.errno == errno.EADDRINUSE else f"is refused ({error.strerror})"
        raise Conflict(f"Port {port} {cause}. Choose another with --port.") from None
    return listener


def _set_up(holding: Sequence[int]) -> list[list[str]]:
    with tempfile.TemporaryFile() as report:
        command = [*services.PYTHON, "-m", "trialsite.server.set_up", str(report.fileno())]
        with Child(command, descriptors=[report.fileno(), *holding]) as child:
            if status := child.wait():
                raise Unavailable(f"Setting up the database failed, with status {status}.")
        report.seek(0)
        outcome = json.load(report)
    if "refusal" in outcome:
        raise Unavailable(outcome["refusal"])
    return outcome["sign_ins"]


def _await_site(port: int, web: Service, stores: Sequence[Service]) -> None:
    def answers() -> bool:
        if not web.child.running:
            raise Unavailable("The web server did not start. Its own message is above.")
        for store in stores:
            store.revive()
        return _is_healthy(port)

    if not wait_until(answers, START_SECONDS):
        raise Unavailable(f"http://{HOST}:{port}/health/ did not answer 200 within {START_SECONDS} seconds.")


def _is_healthy(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(HOST, port, timeout=5)) as client:
            client.request("GET", "/health/")
            return client.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def _announce(place: home.Home, port: int, sign_ins: list[list[str]]) -> None:
    lines = [
        f"Trialsite is running at http://{HOST}:{port}/ (Ctrl-C stops it)",
        f"Data folder: {place.folder}",
    ]
    if sign_ins:
        rows = [["Role", "E-mail", "Password"], *sign_ins]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]
    print("\n".join(lines), flush=True)
