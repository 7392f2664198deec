"""How reports and exports grow from one trial to another ten times as large, and the exports' memory."""

import argparse
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from time import process_time
from typing import Any

import django
import psutil

SITES = 466
EXPORTS = ["exports/patients.csv", "exports/data.xlsx"]
REPORTS = [
    "balance/",
    "balance/?values=corrected",
    "balance/sites/",
    "reports/baseline/",
    "reports/recruitment/",
    "reports/screening/",
    "reports/flow/?arms=named",
    "reports/open.pdf",
    "reports/closed.pdf",
]
DEFINITION = {
    "title": "Invented patients",
    "blinding": "open",
    "target": 1_000_000,
    "arms": [{"code": "A"}, {"code": "B"}],
    "sites": [{"code": str(number)} for number in range(1, SITES + 1)],
    "factors": [{"code": "age", "cuts": [65, 80]}, {"code": "sex", "levels": ["F", "M"]}],
}
METHOD = {"name": "minimization", "weights": {"site": 1, "age": 1, "sex": 1}}

# Enrolling them one by one would take half an hour. Each copy is the first patient with other values.
_COPIES = """
SELECT setseed(0.5);
CREATE TEMPORARY TABLE invented AS
SELECT n, now() - (%(size)s - n) * interval '4 years' / %(size)s AS at, 40 + n * 7 %% 59 AS age,
    (ARRAY['F', 'M'])[1 + (random() < 0.5)::int] AS sex, (ARRAY['A', 'B'])[1 + (random() < 0.5)::int] AS arm,
    %(site)s + floor(random() ^ 2 * %(sites)s)::int AS site
FROM generate_series(2, %(size)s) n;

INSERT INTO randomization_allocation
SELECT copy.*
FROM invented i, randomization_allocation first, jsonb_populate_record(first, jsonb_build_object(
    'id', first.id + n - 1, 'number', n, 'at', i.at, 'site_id', site, 'arm', i.arm, 'code', n::text, 'levels',
    jsonb_build_object('sex', sex, 'age', CASE WHEN age < 65 THEN 'under 65' ELSE '80 or over' END))) copy
WHERE first.trial_id = %(trial)s;
ANALYZE invented, randomization_allocation;

INSERT INTO registry_patient
SELECT copy.* FROM registry_patient first, invented JOIN randomization_allocation a ON a.number = n,
    jsonb_populate_record(first, jsonb_build_object(
        'id', first.id + n - 1, 'number', n, 'allocation_id', a.id, 'site_id', site, 'identifier', n::text,
        'key', n::text, 'levels', a.levels, 'values', jsonb_build_object('sex', sex, 'age', age),
        'first_values', jsonb_build_object('sex', sex, 'age', age))) copy
WHERE first.trial_id = %(trial)s AND a.trial_id = %(trial)s;

INSERT INTO registry_screening (trial_id, number, at, site_id, identifier, key, reasons, screened_by_id)
SELECT %(trial)s, n / 5, at, site, 'out' || n, 'out' || n,
    '[{"code": "onset", "question": "Recent onset?", "answer": false}]', %(person)s
FROM invented WHERE n %% 5 = 0;

SELECT setval(pg_get_serial_sequence(name, 'id'), 2 * %(size)s)
FROM unnest(ARRAY['randomization_allocation', 'registry_patient']) name;
UPDATE trials_trial SET enrolled = %(size)s WHERE id = %(trial)s;
DROP TABLE invented;
ANALYZE;
"""


@contextmanager
def installation() -> Iterator[None]:
    """Set Django up in this process, with a database in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(DJANGO_SETTINGS_MODULE="trialsite.settings", TRIALSITE_HOME=f"{folder}/home")
        for name in ("DATABASE_URL", "REDIS_URL"):
            os.environ.pop(name, None)
        django.setup()
        from trialsite.server.commands import InstallationCommand

        with InstallationCommand().opened({}):
            yield


def invent_trial(size: int) -> Any:
    """Make a trial with so many patients, and return a browser in which its statistician is signed in."""
    from django.db import connection
    from django.test import Client

    from randomization import activation, choice
    from randomization.methods import parse_method
    from registry import enrolment
    from registry.intake import NewPatient
    from trialsite.accounts import people
    from trialsite.accounts.actors import Actor, Operator
    from trialsite.accounts.models import Scope
    from trialsite.documents import parse
    from trialsite.server import privileges
    from trialsite.trials import members, set_up
    from trialsite.trials.definition import NewTrial

    doctor, statistician = (
        people.add_person(
            Operator(),
            people.NewPerson(email=f"{n}-{size}@example.org", can_create_trials=True),
            secrets.token_hex(),
        )
        for n in range(2)
    )
    access = set_up.create_trial(
        Actor(doctor, frozenset(Scope)), parse(NewTrial, DEFINITION | {"code": str(size)})
    )
    for person, role in ((doctor, "investigator"), (statistician, "statistician")):
        members.add_member(access, parse(members.NewMember, {"email": person.email, "role": role}))
    choice.choose_method(access, parse_method(METHOD))
    activation.activate(access, activation.Activation())
    new = NewPatient(patient_id="1", site="1", factors={"age": 70, "sex": "F"}, consent=True)
    first, _ = enrolment.enrol(access, new)
    values = {
        "size": size,
        "sites": SITES,
        "site": first.site_id,
        "trial": first.trial_id,
        "person": doctor.pk,
    }
    with privileges.as_owner(), connection.cursor() as cursor:
        cursor.execute(_COPIES, values)
    # Parallel workers' time would not be counted.
    connection.cursor().execute("SET max_parallel_workers_per_gather = 0")
    browser = Client(SERVER_NAME="localhost")
    browser.force_login(statistician)
    return browser


def fetch(browser: Any, url: str) -> tuple[float, float]:
    """Return the CPU seconds of the server and its database together, and the MB by which the server grew."""
    from django.db import connection

    server = psutil.Process()
    database = psutil.Process(connection.connection.info.backend_pid)
    began = process_time() + sum(database.cpu_times()[:2])
    before = server.memory_info().rss
    response = browser.get(url)
    if response.status_code != 200:
        raise SystemExit(f"{url} answered {response.status_code}.")
    most = max(server.memory_info().rss for _ in response)
    return process_time() + sum(database.cpu_times()[:2]) - began, (most - before) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=200_000, help="of the larger trial")
    large = parser.parse_args().patients
    with installation():
        found = {}
        # The smallest only loads the code and the chart renderer.
        for size in (100, large // 10, large):
            browser = invent_trial(size)
            found[size] = {path: fetch(browser, f"/trials/{size}/{path}") for path in EXPORTS + REPORTS}
    print(f"{'CPU seconds':30}{large // 10:>9,}{large:>9,}  ratio")
    for path, (seconds, grown) in found[large].items():
        small = found[large // 10][path][0]
        memory = f"  grew by {grown:.0f} MB" if path in EXPORTS else ""
        print(f"{path:30}{small:9.2f}{seconds:9.2f}{seconds / small:7.1f}{memory}")


if __name__ == "__main__":
    main()
