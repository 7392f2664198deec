"""The loads and faults that must not hold up an emergency. Each lasts as long as its function runs."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from time import sleep
from typing import NamedTuple

from benchmarks.emergency.site import KITS, LISTED, Site, generate_kits, list_file, store_list
from benchmarks.recruiters import require
from tests.support.harness import eventually

LIST_ENTRIES = 249_000
KIT_COUNT = 20_000
INVITATIONS = 150
# This is longer than any wait for a lock, so the waits are seen to end.
HOLD_SECONDS = 15
# The sizes of the uploads that stop halfway. Each size alone has more uploads than a process has threads.
STALLED_BYTES = [10_000] * 16 + [2_000_000] * 16 + [20_000_000] * 10
LARGE_ASSESSMENT = {
    "n": 1000,
    "reference_set": "simulated",
    "runs": 2_000_000,
    "seed": 1,
    "procedures": [{"name": "big_stick", "mti": 2}],
    "criteria": [{"name": "power", "d": 0.5}],
}
# It is written once, beforehand, so that writing it does not hold up this process's own clients.
_LIST = list_file("L", LIST_ENTRIES)


class Scenario(NamedTuple):
    """A load, and the path of the trial that bears it. Only a stuck trial may turn enrolments away."""

    title: str
    trial: str
    run: Callable[[Site], None]
    is_stuck: bool = False


def _store_large_list(site: Site) -> None:
    require(store_list(site.client("statistician"), _LIST) == LIST_ENTRIES, "Entries are missing.")


def _generate_many_kits(site: Site) -> None:
    require(generate_kits(site.client("pharmacist"), KIT_COUNT) == KIT_COUNT, "Kits are missing.")


def _invite(site: Site) -> None:
    """Invite people, and go on for a while, during which their mail is still in the queue."""
    coordinator = site.client("coordinator")
    for number in range(INVITATIONS):
        invitation = {"email": f"invited-{number}@example.org", "role": "investigator"}
        coordinator.call("POST", f"{KITS}members/", invitation, 201)
    sleep(HOLD_SECONDS)


def _assess(site: Site) -> None:
    statistician = site.client("statistician")
    job = statistician.call("POST", "/api/v1/assessments/", LARGE_ASSESSMENT, 202)
    path = f"/api/v1/jobs/{job['id']}/"
    eventually(lambda: statistician.call("GET", path)["state"] != "waiting")
    sleep(HOLD_SECONDS)
    require(statistician.call("GET", path)["state"] == "running", "The assessment ended too soon.")
    statistician.call("POST", f"{path}cancel/")


def _hold_row(site: Site) -> None:
    """Lock the trial's row, as an enrolment does, from a session to which no time-out applies."""
    with site.running.server.connect() as session, session.transaction():
        session.execute("SELECT 1 FROM trials_trial WHERE code = 'KITS' FOR NO KEY UPDATE")
        sleep(HOLD_SECONDS)


def _stall_uploads(site: Site) -> None:
    """Send the first half of each upload, and then nothing."""
    with ExitStack() as stack:
        for size in STALLED_BYTES:
            client = site.client("statistician")
            connection = stack.enter_context(closing(client.connection))
            connection.timeout = 1
            headers = client.headers | {"Content-Length": str(size)}
            # A proxy may stop reading or hang up, which leaves the upload no less stalled.
            with suppress(TimeoutError, ConnectionError):
                connection.request("PUT", f"{LISTED}list/upload/", b"A" * (size // 2), headers)
        sleep(HOLD_SECONDS)


SCENARIOS = {
    "list": Scenario(f"Storing {LIST_ENTRIES:,} list entries", LISTED, _store_large_list),
    "kits": Scenario(f"Generating {KIT_COUNT:,} kits", KITS, _generate_many_kits),
    "stuck": Scenario("A session holds the trial's row", KITS, _hold_row, is_stuck=True),
    "uploads": Scenario(f"{len(STALLED_BYTES)} stalled uploads", LISTED, _stall_uploads),
    "assessment": Scenario("A large assessment", KITS, _assess),
    "invitations": Scenario(f"{INVITATIONS} invitations", KITS, _invite),
}
