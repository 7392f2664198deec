"""Times the home page with 50 trials and the overview of the stroke trial, and counts their queries.

Requests go through Django's test client in this process. So neither a page nor the enrolment that it is
compared with pays for HTTP, which makes the ratio a little higher than a browser would find it.
"""

import argparse
import gc
import secrets
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from benchmarks.reports import installation
from benchmarks.stroke_data import patient_document, read_patients

GOAL = 15
TRIALS = 50
ROUNDS = 15
SMALL_SITES = 12
SMALL_PATIENTS = 60
# Each page, and the trial of the same kind whose overview has only `SMALL_SITES` sites.
PAGES = {
    f"Home, {TRIALS} trials": ("/", "/"),
    "Overview of the stroke trial": ("/trials/IST/", "/trials/T1/"),
    "Overview of as many sites with kits": ("/trials/KITS/", "/trials/T0/"),
}

Patients = list[dict[str, str]]


def add_small_trials(team: dict[str, Any], patients: Patients, numbers: range) -> None:
    """Add trials that have run for half a year. Every third is double-blind, with kits."""
    from benchmarks.overview_trials import at_sites, run_trial

    few = at_sites(patients, SMALL_SITES, SMALL_PATIENTS)
    for number in numbers:
        run_trial(team, f"T{number}", few, days=180, with_kits=number % 3 == 0)


def add_large_trials(team: dict[str, Any], patients: Patients) -> None:
    """Add the stroke trial, and a trial with kits that has as many sites and three patients at each."""
    from benchmarks.overview_trials import at_sites, run_trial

    sites = len({patient["HOSPNUM"] for patient in patients})
    run_trial(team, "IST", patients, days=3 * 365, with_kits=False)
    run_trial(team, "KITS", at_sites(patients, sites, 3 * sites), days=180, with_kits=True)


def signed_in(actor: Any) -> Any:
    from django.test import Client

    browser = Client(SERVER_NAME="localhost")
    browser.force_login(actor.person)
    return browser


def enroller(doctor: Any, patient: dict[str, str]) -> Callable[[], float]:
    """Return a function that enrols one more patient in the stroke trial, and gives its seconds."""
    from django.test import Client

    from trialsite.accounts import tokens

    token = tokens.issue_token(doctor, tokens.NewToken(name="Benchmark"))
    client = Client(SERVER_NAME="localhost", headers={"Authorization": f"Bearer {token}"})

    def enrol() -> float:
        document = patient_document(secrets.token_hex(8), patient)
        began = perf_counter()
        answer = client.post("/api/v1/trials/IST/patients/", document, "application/json")
        if answer.status_code != 201:
            raise SystemExit(f"An enrolment answered {answer.status_code}.")
        return perf_counter() - began

    return enrol


def seconds_of(browser: Any, url: str) -> float:
    began = perf_counter()
    answer = browser.get(url)
    if answer.status_code != 200:
        raise SystemExit(f"{url} answered {answer.status_code}.")
    return perf_counter() - began


def queries_of(browser: Any, url: str) -> int:
    """Count a page's queries at a second visit, because the first may also save the session."""
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    seconds_of(browser, url)
    with CaptureQueriesContext(connection) as queries:
        seconds_of(browser, url)
    return len(queries)


def compare(team: dict[str, Any], patients: Patients, small_queries: dict[tuple[str, str], int]) -> bool:
    """Print each page's figures for each role, and say whether all are within the goal.

    Pages and enrolments are timed in turns, so that a busy machine slows both alike.
    """
    enrol = enroller(team["investigator"], patients[0])
    # The web server does the same once it has loaded, so that no collection walks through all the modules.
    gc.collect()
    gc.freeze()
    is_within = True
    print(f"{'':16}{'Enrolments':>11}{'Page, ms':>10}{'Enrolment':>11}{'Queries':>9}{'When small':>12}")
    for title, (url, small_url) in PAGES.items():
        print(title)
        for role, actor in team.items():
            browser = signed_in(actor)
            queries = queries_of(browser, url)
            times = [(seconds_of(browser, url), enrol()) for _ in range(ROUNDS)]
            page = median(page for page, _ in times)
            enrolment = median(enrolment for _, enrolment in times)
            is_within &= page <= GOAL * enrolment
            figures = f"{page / enrolment:11.1f}{page * 1e3:10.0f}{enrolment * 1e3:11.1f}"
            print(f"  {role:14}{figures}{queries:9}{small_queries[role, small_url]:12}")
    return is_within


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="CSV with HOSPNUM, AGE, SEX, RCONSC and STYPE")
    parser.add_argument("--patients", type=int, help="only the first so many")
    options = parser.parse_args()
    patients = read_patients(options.data)[: options.patients]
    with installation():
        from django.db import connection

        from benchmarks.overview_trials import add_team
        from trialsite.server import privileges

        team = add_team()
        add_small_trials(team, patients, range(2))
        small_queries = {
            (role, url): queries_of(signed_in(actor), url)
            for role, actor in team.items()
            for _, url in PAGES.values()
        }
        add_small_trials(team, patients, range(2, TRIALS - 2))
        add_large_trials(team, patients)
        # Autovacuum would have done this long ago in trials that grew at their own pace.
        with privileges.as_owner(), connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
        if not compare(team, patients, small_queries):
            raise SystemExit(f"A page took longer than {GOAL} enrolments.")


if __name__ == "__main__":
    main()
