"""The clients that unblind, enrol and ask for the server's health throughout a scenario."""

import json
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from itertools import count
from math import inf
from time import monotonic

from benchmarks.clients import Client
from benchmarks.emergency.site import FIRST_PATIENTS, OTHER, Site, patient
from trialsite.server.children import wait_until

CROWD = 6
# Each client rests for so many seconds between an answer and its next request.
PAUSE_SECONDS = 0.1
CROWD_PAUSE_SECONDS = 0.5
DOCTOR_PAUSE_SECONDS = 2
MAIL_PATIENCE_SECONDS = 20

_serial = count(1)


@dataclass
class Observed:
    """The seconds that each request of a scenario took, and what went wrong.

    `crowd` is for the enrolments in the loaded trial, of which `turned_away` got a 503 with `Retry-After`.
    `asked_for_mail` maps each doctor's address to the moment at which the unblinding was sent.
    """

    unblinding: list[float] = field(default_factory=list)
    elsewhere: list[float] = field(default_factory=list)
    health: list[float] = field(default_factory=list)
    crowd: list[float] = field(default_factory=list)
    turned_away: list[float] = field(default_factory=list)
    asked_for_mail: dict[str, float] = field(default_factory=dict)
    mail: list[float] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def time(self, times: list[float], client: Client, path: str, body: object, expect: int) -> None:
        """Send a request, with POST if it has a body, and add its seconds to `times`."""
        status, _ = client.send("POST", path, json.dumps(body)) if body else client.send("GET", path)
        if times is self.crowd and status == HTTPStatus.SERVICE_UNAVAILABLE and client.retry_after:
            self.turned_away.append(client.seconds)
            return
        times.append(client.seconds)
        if status != expect:
            self.faults.append(f"{path} gave {status}")


@contextmanager
def watching(site: Site, trial: str, crowd: int = CROWD) -> Iterator[Observed]:
    """Unblind in `trial`, let a crowd enrol there, and enrol in another trial, until the block ends."""
    observed = Observed()
    stopping = threading.Event()

    def unblind(client: Client, **more: str) -> None:
        number = next(_serial) % FIRST_PATIENTS + 1
        request = {"reason": "Bleeding", **more}
        observed.time(observed.unblinding, client, f"{trial}patients/{number}/unblind/", request, 200)

    def unblind_for_doctor(client: Client) -> None:
        address = f"doctor-{next(_serial)}@example.org"
        observed.asked_for_mail[address] = monotonic()
        unblind(client, doctor="Dr Osei", doctor_email=address)

    def enrol_elsewhere(client: Client) -> None:
        observed.time(observed.elsewhere, client, f"{OTHER}patients/", patient(str(next(_serial))), 201)

    def enrol_here(client: Client) -> None:
        observed.time(observed.crowd, client, f"{trial}patients/", patient(str(next(_serial))), 201)

    def ask_health(client: Client) -> None:
        observed.time(observed.health, client, "/health/", None, 200)

    def repeat(act: Callable[[Client], None], pause: float, delay: float) -> None:
        client = site.client("investigator")
        with closing(client.connection):
            client.connection.connect()
            stopping.wait(delay)
            while not stopping.is_set():
                act(client)
                stopping.wait(pause)

    acts = [
        (unblind, PAUSE_SECONDS),
        (enrol_elsewhere, PAUSE_SECONDS),
        (ask_health, PAUSE_SECONDS),
        (unblind_for_doctor, DOCTOR_PAUSE_SECONDS),
        *[(enrol_here, CROWD_PAUSE_SECONDS)] * crowd,
    ]
    with ThreadPoolExecutor(len(acts)) as pool:
        # The clients start at different moments, as people would.
        work = [
            pool.submit(repeat, act, pause, pause * at / len(acts)) for at, (act, pause) in enumerate(acts)
        ]
        try:
            yield observed
        finally:
            stopping.set()
    for finished in work:
        finished.result()
    arrived = site.mail.arrived
    wait_until(lambda: all(address in arrived for address in observed.asked_for_mail), MAIL_PATIENCE_SECONDS)
    observed.mail = [arrived.get(address, inf) - at for address, at in observed.asked_for_mail.items()]
