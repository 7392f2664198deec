"""Enrols from many clients while it kills and freezes parts of a real server, then checks what was stored.

The seed fixes the patients, the victims and the gaps between faults, but not the instant that each one meets.
"""

import argparse
import random
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import psutil

from benchmarks import freezing
from benchmarks.freezing import Freeze
from benchmarks.recruiters import MINIMIZATION, Persistent, Recruiters, require, trial_at
from tests.support.harness import Server, living
from trialsite.server.children import wait_until

PATIENCE_SECONDS = 600
NO_RATE_LIMIT = {"TRIALSITE_REQUESTS_A_MINUTE": "1000000"}
SITES = [str(number) for number in range(1, 9)]
FOURS = {"name": "permuted_blocks", "blocks": [4]}
TRIALS = {
    "BLOCKS": ("open", {"name": "stratified", "strata": ["site"], "procedure": FOURS}),
    "LIMITED": ("double", {"name": "stratified", "procedure": FOURS, "site_limit": 3}),
    "MINIMIZED": ("single", MINIMIZATION),
}
JOB = {
    "n": 100,
    "reference_set": "simulated",
    "runs": 20_000,
    "seed": 1,
    "procedures": [{"name": "big_stick", "mti": 2}],
    "criteria": [{"name": "power", "d": 0.5}],
}
# Each victim maps to its service, and to True if a child of that service is killed instead of the service.
VICTIMS = {
    "web worker": ("gunicorn", True),
    "web server": ("gunicorn", False),
    "Celery worker": ("worker", False),
    "mail worker": ("mail", False),
    "broker": ("broker", False),
    "PostgreSQL": ("postgres", False),
    "PostgreSQL process": ("postgres", True),
    "whole server": ("gunicorn", False),
}
# Three victims appear twice in a round, because they die in mid-enrolment and are soon back.
ROUND = [*VICTIMS, "web worker", "PostgreSQL", "PostgreSQL process"]


@dataclass
class Figures:
    """What a campaign counted, and the verdict of `audit verify` at its end.

    `cut_off` counts the freezes in which PostgreSQL ended the transaction that a web worker was caught in.
    """

    kills: Counter[str]
    freezes: Counter[str]
    cut_off: int
    enrolments: int
    retries: int
    recovered: int
    repeats: int
    jobs: int
    verdict: str


def campaign(
    server: Server, *, seed: int, kills: int, enrolments: int, clients: int, freezes: Sequence[Freeze] = ()
) -> Figures:
    """Kill and freeze parts of the server while clients enrol. Then check the trials, jobs and trail."""
    chance = random.Random(seed)
    jobs = []
    cut_off = 0
    killed = list(islice(cycle(ROUND), kills))
    faults: list[str | Freeze] = [*killed, *freezes]
    chance.shuffle(faults)
    coordinator = Persistent(server.port, server.token("ann@example.org", "--can-create-trials"))
    _start_trials(coordinator)
    with Recruiters(coordinator, list(TRIALS), SITES, seed, clients) as recruiters:
        for turn, fault in enumerate(faults, start=1):
            gap = chance.uniform(0.5, 1.5) * enrolments / len(faults)
            recruiters.wait_for(len(recruiters.answers) + gap)
            victim = fault.victim if isinstance(fault, Freeze) else fault
            if victim == "Celery worker":
                jobs += _start_job(coordinator)
            if isinstance(fault, Freeze):
                cut_off += freezing.freeze(server, fault, chance)
                done = f"froze the {victim} for {fault.seconds} s"
            else:
                _kill(server, victim, chance)
                done = f"killed the {victim}"
            print(f"Fault {turn}, after {len(recruiters.answers):,} enrolments: {done}", file=sys.stderr)
        recruiters.wait_for(max(enrolments, len(recruiters.answers) + clients))
    for code in TRIALS:
        _check_trial(code, coordinator.collection(f"/api/v1/trials/{code}/patients/"), recruiters.answers)
    _check_jobs(coordinator, jobs)
    verified = server.run("audit", "verify")
    require(verified.returncode == 0 and "Note" not in verified.stdout, verified.stdout + verified.stderr)
    counts = recruiters.counts
    return Figures(
        kills=Counter(killed),
        freezes=Counter(freeze.victim for freeze in freezes),
        cut_off=cut_off,
        enrolments=len(recruiters.answers),
        retries=counts["retries"],
        recovered=counts["recovered"],
        repeats=counts["repeats"],
        jobs=len(jobs),
        verdict=verified.stdout.strip(),
    )


def _start_trials(coordinator: Persistent) -> None:
    for code, (blinding, method) in TRIALS.items():
        path = f"/api/v1/trials/{code}/"
        coordinator.call("POST", "/api/v1/trials/", trial_at(SITES, code, blinding))
        coordinator.call("PUT", f"{path}method/", method)
        coordinator.call("POST", f"{path}members/", {"email": "ann@example.org", "role": "investigator"})
        coordinator.call("POST", f"{path}activate/", {"reason": "Faults"})


def _start_job(client: Persistent) -> list[str]:
    """Submit a job, so that the worker has something to lose, and return a list with its path.

    The list is empty if the job is refused: a person can have only a few at a time.
    """
    status, job = client.send("POST", "/api/v1/assessments/", JOB)
    if status != 202:
        return []
    path = f"/api/v1/assessments/{job['id']}/"
    wait_until(lambda: client.call("GET", path)["state"] != "waiting", 2)
    return [path]


def _kill(server: Server, victim: str, chance: random.Random) -> None:
    """Kill the victim once it is running. Only descendants of this campaign's own server are killed."""
    service, child = VICTIMS[victim]
    dice = random.Random(chance.random())
    deadline = monotonic() + PATIENCE_SECONDS
    while monotonic() < deadline:
        with suppress(psutil.NoSuchProcess, KeyError, IndexError):  # It is still coming back from last time.
            found = server.services()[service]
            if victim == "whole server":
                server.kill()
                server.start()
            elif child:
                dice.choice(living(found.children())).kill()
            else:
                found.kill()
            return
        sleep(0.1)
    require(False, f"The {victim} did not come back.")


def _check_trial(code: str, stored: list[Any], answers: dict[tuple[str, str], Any]) -> None:
    given = sorted(
        (answer for key, answer in answers.items() if key[0] == code), key=lambda row: row["number"]
    )
    require(stored == given, f"{code}: the stored patients are not the answers that the clients got.")
    require(
        [row["number"] for row in stored] == list(range(1, len(stored) + 1)), f"{code}: a number is skipped."
    )
    require(len({row["code"] for row in stored}) == len(stored), f"{code}: a code is used twice.")
    if code != "BLOCKS":
        return
    # This needs no replay: an entry that is skipped or used twice shifts all later blocks of its site.
    for site in SITES:
        arms = [row["arm"] for row in stored if row["site"] == site]
        blocks = [arms[start : start + 4] for start in range(0, len(arms) - 3, 4)]
        require(all(block.count("A") == 2 for block in blocks), f"A block of site {site} is unbalanced.")


def _check_jobs(client: Persistent, paths: list[str]) -> None:
    def ended() -> bool:
        return all(client.call("GET", path)["state"] not in ("waiting", "running") for path in paths)

    require(wait_until(ended, PATIENCE_SECONDS), "A job never ended.")
    jobs = [client.call("GET", path) for path in paths]
    require(all(job["state"] == "done" for job in jobs), "A job failed.")
    require(all(job["result"] == jobs[0]["result"] for job in jobs), "The same job gave two results.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"seed": 1, "kills": 220, "freezes": 27, "enrolments": 20_000, "clients": 8}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default {default}")
    options = vars(parser.parse_args())
    options["freezes"] = freezing.plan(options["freezes"])
    # Python would end at SIGTERM without unwinding, and leave a frozen process behind.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), **NO_RATE_LIMIT).start() as server:
        figures = campaign(server, **options)
    for title, counts in {"Kills": figures.kills, "Freezes": figures.freezes}.items():
        by_victim = ", ".join(f"{victim} {count}" for victim, count in sorted(counts.items()))
        print(f"{title}: {counts.total()} ({by_victim})")
    print(f"Transactions of a frozen web worker that PostgreSQL ended: {figures.cut_off}")
    print(f"Enrolments: {figures.enrolments:,}, each stored once and as it was answered")
    print(f"Requests that failed and were sent again: {figures.retries:,}")
    print(f"Enrolments that were committed, lost their answer, and got it on a retry: {figures.recovered:,}")
    print(f"Earlier enrolments sent again on purpose, with the same answer: {figures.repeats:,}")
    print(f"Jobs submitted just before a fault of their worker, all done, with one result: {figures.jobs}")
    print(figures.verdict)


if __name__ == "__main__":
    main()
