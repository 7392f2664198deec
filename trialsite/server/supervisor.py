"""The supervisor behind `trialsite serve` and `trialsite service worker`.

It starts the services in order, restarts any that dies, and stops them in reverse.
"""

import errno
import http.client
import json
import os
import shlex
import shutil
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from trialsite import files, home
from trialsite.accounts import first_account
from trialsite.errors import Conflict, Unavailable
from trialsite.server import broker, environment, locks, services
from trialsite.server.children import Child, wait_until
from trialsite.server.postgres import Postgres
from trialsite.server.services import Service

HOST = "127.0.0.1"
START_SECONDS = 120
# When `service worker` is stopped, a task has this long to finish.
WORKER_GRACE_SECONDS = 30
_WATCH_SECONDS = 0.2
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Stop(BaseException):
    """Raised by a stop signal, to unwind the supervisor from wherever it is."""


def serve(port: int, *, demo: bool) -> None:
    """Run the whole installation until a stop signal arrives, and restart any service that dies."""
    os.environ.update(TRIALSITE_PORT=str(port), TRIALSITE_DEMO="1" if demo else "0")
    environment.check()
    _handle_stop_signals()
    with suppress(Stop), ExitStack() as stack:
        _run(home.current(), port, stack)
    print("Trialsite has stopped.")


def run_both_workers(name: str, variables: Mapping[str, str]) -> None:
    """Run a worker for jobs and one for mail until a stop signal arrives, and restart either if it dies."""
    commands = {
        "worker": services.worker_command(name, "jobs"),
        "mail worker": services.worker_command(f"{name}-mail", "mail"),
    }
    _handle_stop_signals()
    with suppress(Stop), ExitStack() as stack:
        workers = []
        for title, command in commands.items():
            start = partial(Child, command, environment=variables, grace_seconds=WORKER_GRACE_SECONDS)
            workers.append(stack.enter_context(Service(title, start)))
        stack.callback(_ask_to_stop, workers)
        _watch(workers)


def _run(place: home.Home, port: int, stack: ExitStack) -> NoReturn:
    """Start each service, with its stopping registered on `stack`, and then watch them all."""

    def start(name: str, start_child: Callable[[], Child]) -> Service:
        return stack.enter_context(Service(name, start_child))

    if not locks.was_used(place):
        _reserve_port(port).close()  # If the port is taken, refuse before making the folder.
    services_lock = stack.enter_context(locks.serving(place, port))
    holding = [services_lock]
    listener = stack.enter_context(_reserve_port(port))
    stack.callback(shutil.rmtree, place.scratch, ignore_errors=True)
    stores = []
    if home.embeds_database():
        postgres = Postgres(place, holding=holding)
        stores.append(start("database", postgres.start))
    sign_ins, has_accounts = _set_up(holding)
    if home.embeds_broker():
        stores.append(start("broker", partial(broker.start, place, holding=holding)))
    if place.scratch.exists():  # systemd clears old files out of /tmp, except from a locked folder.
        scratch = stack.enter_context(files.opened(place.scratch))
        files.try_lock(scratch)
    web = start("web server", partial(services.web, listener, holding))
    background = [
        start("worker", partial(services.worker, holding)),
        start("mail worker", partial(services.mail_worker, holding)),
        start("scheduler", partial(services.scheduler, place, holding)),
    ]
    stack.callback(_ask_to_stop, [web, *background])
    _await_site(port, web, stores)
    _announce(place, port, sign_ins, has_accounts=has_accounts)
    _watch([*stores, web, *background])


def _watch(running: Sequence[Service]) -> NoReturn:
    while True:
        time.sleep(_WATCH_SECONDS)
        for service in running:
            service.revive()


def _ask_to_stop(running: Sequence[Service]) -> None:
    """Ask all these services to stop before any is waited for, so that they stop side by side."""
    for service in running:
        service.child.ask_to_stop()


def _handle_stop_signals() -> None:
    for number in STOP_SIGNALS:
        ignored_by_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
        if not ignored_by_nohup:
            signal.signal(number, _stop)


def _stop(*_: object) -> NoReturn:
    """Handle a stop signal. Later ones are ignored, so that they cannot interrupt the stopping."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise Stop


def _reserve_port(port: int) -> socket.socket:
    """Bind the socket on which gunicorn will listen, or refuse if the port cannot be had.

    The supervisor holds the socket too, so requests queue while gunicorn restarts.
    """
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


def _set_up(holding: Sequence[int]) -> tuple[list[list[str]], bool]:
    """Run `set_up` in a child process. Return the demo's sign-ins, and whether there is any account."""
    with tempfile.TemporaryFile() as report:
        command = [*services.PYTHON, "-m", "trialsite.server.set_up", str(report.fileno())]
        with Child(command, descriptors=[report.fileno(), *holding]) as child:
            if status := child.wait():
                raise Unavailable(f"Setting up the database failed, with status {status}.")
        report.seek(0)
        outcome = json.load(report)
    if "refusal" in outcome:
        raise Unavailable(outcome["refusal"])
    return outcome["sign_ins"], outcome["has_accounts"]


def _await_site(port: int, web: Service, stores: Sequence[Service]) -> None:
    """Wait until the health check passes, and meanwhile restart the database or broker if it dies."""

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


def _announce(place: home.Home, port: int, sign_ins: list[list[str]], *, has_accounts: bool) -> None:
    """Print the site's address, the data folder, and the demo's sign-ins or how to make the first account."""
    lines = [
        f"Trialsite is running at http://{HOST}:{port}/ (Ctrl-C stops it)",
        f"Data folder: {place.folder}",
    ]
    if sign_ins:
        rows = [["Role", "E-mail", "Password"], *sign_ins]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for row in rows:
            cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
            lines.append("  ".join(cells).rstrip())
        lines.append("")
    if not has_accounts:
        # The program is often started by its path, because its environment is not activated.
        program = shlex.quote(sys.argv[0]) if Path(sys.argv[0]).name == "trialsite" else "trialsite"
        lines += ["", first_account.advice(program)]
    print("\n".join(lines), flush=True)
