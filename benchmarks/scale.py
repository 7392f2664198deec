"""Shows how enrolment, reports, export, replay and backup fare in a large trial, beside a small one.

Both run in one real installation. Their patients are allocated by the real method, and stored in bulk.
"""

import argparse
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from statistics import median
from time import perf_counter

import psutil

from benchmarks.clients import Client, Installation, installation
from benchmarks.recruiters import MINIMIZATION, invent, require, trial_at
from tests.support.harness import PROGRAM

SMALL = 1000
TIMED = 300
SITES = [str(number) for number in range(1, 201)]

# A cost is the seconds of some work, and the most megabytes that any one process took for it.
Cost = tuple[float, float]


def fill(running: Installation, code: str, patients: int) -> None:
    """Fill the trial up to so many patients, in a process of its own."""
    command = [sys.executable, "-m", "benchmarks.filling", code, str(patients)]
    subprocess.run(command, env=running.server.environment, check=True)


def enrolment_times(running: Installation, paths: list[str]) -> list[float]:
    """Return each trial's median enrolment time. They take turns, so that a busy machine slows all alike."""
    client = running.client("investigator")
    chance = random.Random(1)
    times = []
    for number in range(TIMED):
        for path in paths:
            client.call("POST", f"{path}patients/", invent(f"timed-{number}", SITES, chance), 201)
            times.append(client.seconds)
    return [median(times[turn :: len(paths)]) for turn in range(len(paths))]


def request_cost(running: Installation, client: Client, path: str, times: int = 3) -> Cost:
    """Return the least time of a few requests for this path, and the growth of the web workers' memory."""
    workers = running.server.services()["gunicorn"].children()

    def fetch() -> float:
        client.connection.close()  # The server closes one that has been idle.
        status, content = client.send("GET", path)
        require(status == 200, f"{path} gave {status}: {content[:300]!r}")
        return client.seconds

    return _with_peak_memory(lambda: min(fetch() for _ in range(times)), workers)


def command_cost(running: Installation, *arguments: str, **variables: str) -> Cost:
    """Run a `trialsite` command with these environment variables, and return its cost."""
    began = perf_counter()
    environment = running.server.environment | variables
    with psutil.Popen([*PROGRAM, *arguments], env=environment, stdout=subprocess.DEVNULL) as process:
        status, megabytes = _with_peak_memory(process.wait, [process])
    require(status == 0, f"`trialsite {arguments[0]}` failed.")
    return perf_counter() - began, megabytes


def _with_peak_memory(work: Callable[[], float], processes: list[psutil.Process]) -> Cost:
    """Return what `work` returns, and the most megabytes by which any of the processes grew meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        before = {process: process.memory_info().rss for process in processes}
        done = pool.submit(work)
        most = 0
        while True:
            finished = wait([done], 0.05).done
            with suppress(psutil.NoSuchProcess):
                most = max(most, *(process.memory_info().rss - held for process, held in before.items()))
            if finished:
                return done.result(), most / 1e6


def costs(running: Installation, path: str, folder: Path) -> dict[str, Cost]:
    """Measure each page, export and command on the large trial."""
    api = running.client("statistician")
    browser = running.browser("statistician")
    pages = "/trials/LARGE/"
    backup = str(folder / "backup.zip")
    key = str(running.server.home.key_file)
    return {
        "Balance page": request_cost(running, browser, f"{pages}balance/"),
        "Balance in the API": request_cost(running, api, f"{path}balance/"),
        "Patients page": request_cost(running, browser, f"{pages}patients/"),
        "Search for a patient": request_cost(running, browser, f"{pages}patients/?text=12345"),
        "patients.csv": request_cost(running, api, f"{path}exports/patients.csv", times=1),
        "audit verify, with replay": command_cost(running, "audit", "verify"),
        "backup": command_cost(running, "backup", backup),
        "restore, with verify": command_cost(
            running, "restore", backup, "--key", key, TRIALSITE_HOME=str(folder)
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=200_000, help="in the large trial (default 200,000)")
    patients = parser.parse_args().patients
    sizes = (patients // 10, patients)
    found = []
    with installation() as running:
        small = running.start_trial(trial_at(SITES, "SMALL"), MINIMIZATION)
        large = running.start_trial(trial_at(SITES, "LARGE"), MINIMIZATION)
        fill(running, "SMALL", SMALL)
        for size in sizes:
            fill(running, "LARGE", size)
            with tempfile.TemporaryDirectory() as folder:
                found.append(costs(running, large, Path(folder)))
        few, many = enrolment_times(running, [small, large])
    print(
        f"Enrolment at {patients:,} / at {SMALL:,}: {many / few:.2f} ({many * 1e3:.1f} / {few * 1e3:.1f} ms)"
    )
    print(f"From {sizes[0]:,} to {sizes[1]:,} patients, which is 10 times the data:")
    for name, (seconds, megabytes) in found[1].items():
        before, held = found[0][name]
        print(
            f"  {name:<26}{seconds / before:5.1f} times ({before:.2f} to {seconds:.2f} s); "
            f"memory taken {held:.0f} to {megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main()
