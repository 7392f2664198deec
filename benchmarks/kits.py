"""Times enrolment through the HTTP API of a real server, with 10,000 kits and with none.

All kits are at the one site that enrols, which is the hardest case for picking one.
"""

import argparse
from statistics import median
from typing import Any

from benchmarks.clients import Installation, installation

KITS = 10_000
WARM_UP = 50
GOAL = 1.5
METHOD = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}


def start(running: Installation, supply: str) -> str:
    """Start a double-blind trial with this kind of supply, and return its path in the API."""
    trial = {
        "code": supply.upper(),
        "title": "Benchmark",
        "blinding": "double",
        "supply": supply,
        "arms": [{"code": "A"}, {"code": "B"}],
        "sites": [{"code": "1"}],
    }
    return running.start_trial(trial, METHOD)


def check(running: Installation, path: str, answers: list[dict[str, Any]]) -> None:
    """Exit unless every patient got a kit of their own arm, and the one that the answer named."""
    kits = {kit["code"]: kit for kit in running.client("pharmacist").collection(f"{path}kits/")}
    patients = list(running.client("statistician").collection(f"{path}patients/"))
    given = {(kit["patient"], code, kit["arm"]) for code, kit in kits.items() if "patient" in kit}
    allocated = {(patient["number"], patient["code"], patient["arm"]) for patient in patients}
    answered = [answer["code"] for answer in answers] == [patient["code"] for patient in patients]
    if len(kits) != KITS or given != allocated or not answered:
        raise SystemExit("Wrong: the kits that were given are not those of the patients' arms.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=500, help="timed in each trial")
    count = parser.parse_args().patients
    with installation() as running:
        with_kits = start(running, "kits")
        without = start(running, "none")
        filling = {"count": KITS // 2, "batch": "1", "expires": "2199-01-01"}
        order = {"site": "1", "arms": {"A": filling, "B": filling}}
        running.client("pharmacist").call("POST", f"{with_kits}kits/generate/", order, 201)
        client = running.client("investigator")
        answers: dict[str, list[Any]] = {with_kits: [], without: []}
        times: dict[str, list[float]] = {with_kits: [], without: []}
        # The trials take turns, so that a busy machine slows both alike.
        for number in range(WARM_UP + count):
            patient = {"patient_id": str(number), "site": "1", "consent": True}
            for path in (with_kits, without):
                answers[path].append(client.call("POST", f"{path}patients/", patient, 201))
                times[path].append(client.seconds)
        check(running, with_kits, answers[with_kits])
    kit_seconds = median(times[with_kits][WARM_UP:])
    plain_seconds = median(times[without][WARM_UP:])
    print(f"{count:,} enrolments each: every patient got their own kit, of their arm")
    verdict = "within" if kit_seconds <= GOAL * plain_seconds else "BEYOND"
    both = f"{kit_seconds * 1e3:.1f} / {plain_seconds * 1e3:.1f} ms"
    print(f"With {KITS:,} kits / without: {kit_seconds / plain_seconds:.2f}, {verdict} {GOAL} ({both})")


if __name__ == "__main__":
    main()
