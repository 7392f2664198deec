"""Runs the scenarios, and prints a table of what was observed."""

import argparse
from collections import Counter
from collections.abc import Iterator
from time import monotonic, sleep

from benchmarks import emergency
from benchmarks.emergency.scenarios import SCENARIOS, Scenario
from benchmarks.emergency.site import KITS, site
from benchmarks.emergency.watching import Observed, watching

MOST_TIMES_IDLE = 10
MOST_MAIL_SECONDS = 5
WARM_UP_SECONDS = 3
IDLE_SECONDS = 20
HEADINGS = (
    "Scenario",
    "Unblinding",
    "Enrolment in another trial",
    "`/health/`",
    "Doctor's mail",
    "Enrolment in the same trial",
)


def slowest(times: list[float], idle: list[float]) -> str:
    """Write the longest of `times` as a multiple of the longest idle time."""
    return f"{max(times) / max(idle):.1f} ({max(times) * 1e3:,.0f} ms, of {len(times)})"


def row(title: str, observed: Observed, idle: Observed) -> str:
    crowd = []
    if observed.crowd:
        crowd.append(f"{max(observed.crowd) * 1e3:,.0f} ms, of {len(observed.crowd)}")
    if observed.turned_away:
        crowd.append(f"{len(observed.turned_away)} got 503 within {max(observed.turned_away):.1f} s")
    cells = [
        title,
        slowest(observed.unblinding, idle.unblinding),
        slowest(observed.elsewhere, idle.elsewhere),
        slowest(observed.health, idle.health),
        f"{max(observed.mail):.1f} s",
        "; ".join(crowd),
    ]
    return f"| {' | '.join(cells)} |"


def misses(scenario: Scenario, observed: Observed, idle: Observed) -> Iterator[str]:
    """Yield a sentence for each bound that was missed, and each kind of wrong answer."""
    if max(observed.unblinding) > MOST_TIMES_IDLE * max(idle.unblinding):
        yield f"an unblinding took over {MOST_TIMES_IDLE} times the idle worst case"
    if max(observed.elsewhere) > MOST_TIMES_IDLE * max(idle.elsewhere):
        yield f"an enrolment in another trial took over {MOST_TIMES_IDLE} times the idle worst case"
    if max(observed.mail) > MOST_MAIL_SECONDS:
        yield f"a doctor's mail took over {MOST_MAIL_SECONDS} seconds"
    if observed.turned_away and not scenario.is_stuck:
        yield "enrolments were turned away"
    if scenario.is_stuck and not observed.turned_away:
        yield "no enrolment got a 503 with Retry-After"
    for fault, times in Counter(observed.faults).items():
        yield f"{fault} ({times} times)"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.emergency", description=emergency.__doc__)
    parser.add_argument(
        "--only", action="append", choices=SCENARIOS, help="run this scenario; can be repeated"
    )
    parser.add_argument(
        "--web-workers", type=int, default=1, help="default 1, so that all requests share the loaded process"
    )
    options = parser.parse_args()
    started = monotonic()
    missed = []
    with site(options.web_workers) as running:
        with watching(running, KITS):
            sleep(WARM_UP_SECONDS)
        with watching(running, KITS, crowd=0) as idle:
            sleep(IDLE_SECONDS)
        missed += [f"Idle: {fault}" for fault in set(idle.faults)]
        print("The slowest of each kind of request, as a multiple of the slowest on the idle server:\n")
        print(f"| {' | '.join(HEADINGS)} |\n|{' --- |' * len(HEADINGS)}")
        print(row("Idle", idle, idle), flush=True)
        for name in dict.fromkeys(options.only or SCENARIOS):
            scenario = SCENARIOS[name]
            with watching(running, scenario.trial) as observed:
                scenario.run(running)
            print(row(scenario.title, observed, idle), flush=True)
            missed += [f"{scenario.title}: {miss}" for miss in misses(scenario, observed, idle)]
    print(f"\nThe run took {monotonic() - started:.0f} seconds.")
    if missed:
        raise SystemExit("\n".join(f"MISSED. {miss}." for miss in missed))
    print("Every bound was kept.")


if __name__ == "__main__":
    main()
