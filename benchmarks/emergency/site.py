"""The installation that is watched: a server behind Caddy, a mail server, and three trials."""

import json
import os
import random
import shutil
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

from benchmarks.clients import Client, Installation, installation
from benchmarks.faults import NO_RATE_LIMIT
from tests.support.deployment import DOCKER
from tests.support.harness import eventually, free_port
from tests.trialsite.notices.conftest import MailServer
from trialsite.server.children import Child

SECONDS_A_MAIL = 0.3
# The trials start with this many patients, who are unblinded in turn.
FIRST_PATIENTS = 20
# There are enough list entries, and enough kits, for all who are enrolled during a run.
FIRST_SUPPLY = 6000
LISTED = "/api/v1/trials/LISTED/"
KITS = "/api/v1/trials/KITS/"
OTHER = "/api/v1/trials/OTHER/"
_BLOCKS = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}


@dataclass
class Site:
    """A running installation. Its clients go through the proxy."""

    running: Installation
    mail: MailServer
    port: int
    authority: ssl.SSLContext

    def client(self, role: str) -> Client:
        return Client(self.port, self.running.tokens[role], self.authority)


@contextmanager
def site(web_workers: int) -> Iterator[Site]:
    """Start everything in a temporary folder, and set up the trials."""
    if not shutil.which("caddy"):
        raise SystemExit("This benchmark needs Caddy. On Debian, install the package caddy.")
    with ExitStack() as stack:
        mail = MailServer()
        mail.seconds = SECONDS_A_MAIL
        mail.start()
        stack.callback(mail.stop)
        variables = {
            "TRIALSITE_MAIL_URL": f"smtp://127.0.0.1:{mail.port}",
            "WEB_CONCURRENCY": str(web_workers),
        }
        running = stack.enter_context(installation(**variables, **NO_RATE_LIMIT))
        port = free_port()
        authority = stack.enter_context(_proxy(running.server.folder, port, running.server.port))
        _start_trials(running)
        yield Site(running, mail, port, authority)


def patient(identifier: str) -> dict[str, object]:
    return {"patient_id": identifier, "site": "1", "consent": True}


def list_file(prefix: str, count: int) -> str:
    """Write a list as CSV, with codes that start with `prefix`."""
    chance = random.Random(prefix)
    rows = (f"{prefix}{number},{chance.choice('AB')}\n" for number in range(count))
    return "code,arm\n" + "".join(rows)


def store_list(statistician: Client, content: str) -> int:
    """Upload a list to the trial LISTED, confirm it, and return how many entries were stored."""
    status, preview = statistician.send("PUT", f"{LISTED}list/upload/", content)
    if status != HTTPStatus.OK:
        raise SystemExit(f"The upload gave {status}: {preview[:500].decode()}")
    confirmation = {"reviewed": json.loads(preview)["reviewed"]}
    return statistician.call("POST", f"{LISTED}list/", confirmation, 201)["entries"]


def generate_kits(pharmacist: Client, count: int) -> int:
    """Generate kits at the site of the trial KITS, and return how many were stored."""
    filling = {"count": count // 2, "batch": "1", "expires": "2199-01-01"}
    order = {"site": "1", "arms": {"A": filling, "B": filling}}
    return pharmacist.call("POST", f"{KITS}kits/generate/", order, 201)["added"]


def _start_trials(running: Installation) -> None:
    shared = {
        "title": "Benchmark",
        "blinding": "double",
        "arms": [{"code": "A"}, {"code": "B"}],
        "sites": [{"code": "1"}],
    }
    running.draft_trial(shared | {"code": "LISTED"}, {"name": "uploaded"})
    store_list(running.client("statistician"), list_file("F", FIRST_SUPPLY))
    running.activate(LISTED)
    running.start_trial(shared | {"code": "KITS", "supply": "kits"}, _BLOCKS)
    generate_kits(running.client("pharmacist"), FIRST_SUPPLY)
    running.start_trial(shared | {"code": "OTHER"}, _BLOCKS)
    investigator = running.client("investigator")
    for path in (LISTED, KITS, OTHER):
        for number in range(FIRST_PATIENTS):
            investigator.call("POST", f"{path}patients/", patient(f"first-{number}"), 201)


@contextmanager
def _proxy(folder: Path, port: int, web_port: int) -> Iterator[ssl.SSLContext]:
    """Run Caddy with the shipped Caddyfile, and give a context that trusts its certificate for localhost."""
    environment = {
        "PATH": os.environ["PATH"],
        "TRIALSITE_HOST": "localhost",
        "WEB_SERVERS": f"127.0.0.1:{web_port}",
        "LISTEN": "127.0.0.1",
        "HTTP_PORT": str(free_port()),
        "HTTPS_PORT": str(port),
        "XDG_DATA_HOME": str(folder),
        "XDG_CONFIG_HOME": str(folder),
    }
    command = ["caddy", "run", "--config", str(DOCKER / "Caddyfile"), "--adapter", "caddyfile"]
    certificate = folder / "caddy/pki/authorities/local/root.crt"

    def answers() -> bool:
        with suppress(OSError):
            client = Client(port, authority=ssl.create_default_context(cafile=certificate))
            with closing(client.connection):
                return client.send("GET", "/health/")[0] == HTTPStatus.OK
        return False

    with (folder / "proxy.log").open("wb") as log, Child(command, environment=environment, log=log):
        eventually(answers)
        yield ssl.create_default_context(cafile=certificate)
