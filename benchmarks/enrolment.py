"""Replays the International Stroke Trial through the HTTP API of a real server, and checks every answer."""

import argparse
import threading
from bisect import bisect_right
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from benchmarks.clients import Installation, installation
from benchmarks.stroke_data import AGE_CUTS, CATEGORIES, patient_document, read_patients, trial_document

CLIENTS = 8
STRETCH = 1000
BANDS = ("under 65", "65 to under 80", "80 or over")
METHODS: dict[str, dict[str, Any]] = {
    "MINIMIZED": {
        "name": "minimization",
        "weights": dict.fromkeys(["site", "AGE", *CATEGORIES], 1),
        "p": 0.8,
    },
    "LIMITED": {
        "name": "stratified",
        "procedure": {"name": "permuted_blocks", "blocks": [4]},
        "site_limit": 3,
    },
}

Documents = list[dict[str, Any]]


def replay(running: Installation, path: str, documents: Documents) -> tuple[Documents, list[float]]:
    """Enrol the patients from several clients at once. Return the answers and the moments when they came.

    The first moment is the start.
    """
    per_thread = threading.local()
    moments = [perf_counter()]

    def enrol(document: dict[str, Any]) -> Any:
        if not hasattr(per_thread, "client"):
            per_thread.client = running.client("investigator")
        answer = per_thread.client.call("POST", f"{path}patients/", document, 201)
        moments.append(perf_counter())
        return answer

    with ThreadPoolExecutor(CLIENTS) as clients:
        return list(clients.map(enrol, documents)), moments


def check(running: Installation, path: str, documents: Documents, answers: Documents) -> dict[str, Any]:
    """Check that the stored records and the balance report agree with the answers, and return the report."""
    statistician = running.client("statistician")
    in_order = sorted(answers, key=lambda answer: answer["number"])
    _require([answer["number"] for answer in in_order] == list(range(1, len(documents) + 1)), "numbers")
    _require(
        [answer["patient_id"] for answer in answers] == [sent["patient_id"] for sent in documents], "patients"
    )
    _require(list(statistician.collection(f"{path}patients/")) == in_order, "stored records")
    recount: Counter[tuple[str, str, str]] = Counter()
    for sent, answer in zip(documents, answers, strict=True):
        levels = sent["factors"] | {
            "AGE": BANDS[bisect_right(AGE_CUTS, sent["factors"]["AGE"])],
            "site": sent["site"],
        }
        recount.update((factor, level, answer["arm"]) for factor, level in [("", ""), *levels.items()])
    report = statistician.call("GET", f"{path}balance/")
    tables = {"": {"": report["overall"]}, "site": report["sites"], **report["factors"]}
    reported: Counter[tuple[str, str, str]] = Counter()
    for factor, table in tables.items():
        for level, counts in table.items():
            for arm, count in counts.items():
                reported[factor, level, arm] = count
    _require(reported == recount, "balance report")
    return dict(report)


def one_client(running: Installation, path: str, patients: list[dict[str, str]]) -> tuple[float, float]:
    """Return the median seconds of an enrolment and of a bare insert.

    They are timed in turns, so that a busy machine slows both alike.
    """
    client = running.client("investigator")
    enrolments = []
    inserts = []
    for number, patient in enumerate(patients):
        document = patient_document(f"extra-{number}", patient)
        client.call("POST", f"{path}patients/", document, 201)
        enrolments.append(client.seconds)
        client.call("POST", "/api/bare/", document, 201)
        inserts.append(client.seconds)
    return median(enrolments), median(inserts)


def balance_page(running: Installation, code: str) -> float:
    """Return the median seconds that the balance page takes."""
    browser = running.browser("statistician")
    times = []
    for _ in range(11):
        status, page = browser.send("GET", f"/trials/{code}/balance/")
        _require(status == 200 and b"<svg" in page, "balance page")
        times.append(browser.seconds)
    return median(times)


def run(running: Installation, code: str, patients: list[dict[str, str]]) -> None:
    """Replay the patients under one of `METHODS`, check the result, and print the figures."""
    path = running.start_trial(trial_document(code, patients), METHODS[code])
    documents = [patient_document(f"P{number}", patient) for number, patient in enumerate(patients, start=1)]
    answers, moments = replay(running, path, documents)
    report = check(running, path, documents, answers)
    page = balance_page(running, code)
    enrolment, insert = one_client(running, path, patients[-500:])
    first = moments[STRETCH] - moments[0]
    last = moments[-1] - moments[-1 - STRETCH]
    levels = [counts for table in report["factors"].values() for counts in table.values()]
    print(f"\n{METHODS[code]}")
    print(f"  {len(answers):,} patients, {len(report['sites'])} sites: each allocated once, and recounted")
    print(f"  {CLIENTS} clients: {len(answers) / (moments[-1] - moments[0]):.0f} enrolments a second")
    print(
        f"  Imbalance: overall {_worst_imbalance([report['overall']])}, "
        f"worst hospital {_worst_imbalance(report['sites'].values())}, "
        f"worst other level {_worst_imbalance(levels)}"
    )
    if "interventions" in report:
        print(f"  Interventions: {sum(report['interventions'].values()) / len(answers):.1%}")
    _print_ratio("Enrolment / bare insert", enrolment, insert, 3)
    _print_ratio("Last thousand / first thousand", last, first, 1.2)
    _print_ratio("Balance page / enrolment", page, enrolment, 25)


def _worst_imbalance(groups: Any) -> int:
    return int(max(abs(counts["A"] - counts["B"]) for counts in groups))


def _print_ratio(title: str, seconds: float, yardstick: float, goal: float) -> None:
    verdict = "within" if seconds <= goal * yardstick else "BEYOND"
    times = f"{seconds * 1e3:.1f} / {yardstick * 1e3:.1f} ms"
    print(f"  {title}: {seconds / yardstick:.2f}, {verdict} {goal} ({times})")


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"Wrong: {what}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="CSV with HOSPNUM, AGE, SEX, RCONSC and STYPE")
    parser.add_argument("--patients", type=int, help=f"only the first so many, at least {STRETCH}")
    options = parser.parse_args()
    patients = read_patients(options.data)[: options.patients]
    with installation() as running:
        # Warm up, so that the first thousand do not pay for cold caches and new connections.
        path = running.start_trial(trial_document("WARM", patients), METHODS["MINIMIZED"])
        warm_up = [patient_document(str(number), row) for number, row in enumerate(patients[:300])]
        replay(running, path, warm_up)
        for code in METHODS:
            run(running, code, patients)
        print(f"\nMemory of the whole installation: {running.megabytes():.0f} MB")


if __name__ == "__main__":
    main()
