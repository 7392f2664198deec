"""Compares enrolments with a large form and without one, through the HTTP API of a real server."""

import argparse
import random
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any

from benchmarks.clients import Installation, installation

GOAL = 1.2
WARM_UP = 100
SITES = [f"{number:02}" for number in range(1, 13)]
LEVELS = {"sex": ["F", "M"], "state": ["Alert", "Drowsy", "Unconscious"]}
BANDS = ["under 65", "65 to under 80", "80 or over"]
CHOICES = ["Home", "Work", "Road", "Sport", "Other"]
METHOD = {"name": "minimization", "weights": dict.fromkeys(["site", "age", *LEVELS], 1), "p": 0.8}

Document = dict[str, Any]

# For each type of field: how many the form has, their settings, and how an answer is invented.
FIELD_TYPES: dict[str, tuple[int, Document, Callable[[random.Random], object]]] = {
    "number": (
        6,
        {"unit": "kg", "minimum": 1, "maximum": 300},
        lambda chance: chance.randint(400, 1200) / 10,
    ),
    "date": (3, {"when": "past"}, lambda chance: _ago(days=chance.randint(2, 20))[:10]),
    "datetime": (2, {"when": "past"}, lambda chance: _ago(minutes=chance.randint(30, 400))),
    "choice": (3, {"choices": CHOICES}, lambda chance: chance.choice(CHOICES)),
    "yes_no": (3, {}, lambda chance: chance.random() < 0.5),
    "text": (3, {}, lambda chance: f"Admitted to ward {chance.randint(1, 99)} by ambulance"),
}
FIELDS = [
    {
        "code": f"{kind}_{number}",
        "name": f"Question {number} of the type {kind}",
        "help": "Copy this from the patient's notes.",
        "type": kind,
        **settings,
    }
    for kind, (count, settings, _) in FIELD_TYPES.items()
    for number in range(1, count + 1)
]
# None of them fills, so that every request is an enrolment.
CAPS = [
    *({"levels": {"sex": sex}, "cap": 900_000} for sex in LEVELS["sex"]),
    *({"levels": {"age": band}, "share": 0.9} for band in BANDS),
    *({"levels": {"state": state, "sex": "M"}, "cap": 900_000} for state in LEVELS["state"]),
    *({"levels": {"site": site, "age": BANDS[-1]}, "share": 0.5} for site in SITES[:2]),
]
RULES = [
    {"code": "adult", "question": "Aged 16 to 95", "of": "age", "minimum": 16, "maximum": 95},
    {"code": "heavy", "question": "At least 40 kg", "of": "number_1", "minimum": 40},
    {"code": "early", "question": "Within 8 hours", "of": "datetime_1", "elapsed": "hours", "maximum": 8},
    {"code": "recent", "question": "Scanned within 4 weeks", "of": "date_2", "elapsed": "days", "below": 28},
]


@dataclass
class Variant:
    """One of the trials that are compared, with what was sent to it and how long that took."""

    code: str
    title: str
    has_form: bool = False
    has_rules: bool = False
    path: str = ""
    seconds: list[float] = field(default_factory=list)

    def trial(self) -> Document:
        age: Document = {"code": "age", "cuts": [65, 80], "minimum": 0, "maximum": 120}
        trial = {
            "code": self.code,
            "title": self.title,
            "blinding": "open",
            "target": 1_000_000,
            "arms": [{"code": "A", "name": "Treatment"}, {"code": "B", "name": "Control"}],
            "sites": [{"code": site, "timezone": "Europe/London"} for site in SITES],
            "factors": [age, *({"code": code, "levels": levels} for code, levels in LEVELS.items())],
        }
        if self.has_form:
            trial |= {"fields": FIELDS, "caps": CAPS}
        if self.has_rules:
            age |= {"of": "date_1", "elapsed": "years"}
            trial |= {"eligibility": RULES, "identifiers": {"pattern": "{site}-######", "issued": True}}
        return trial

    def patient(self, number: int) -> Document:
        """Invent a patient. The same number gives the same site and levels in every trial."""
        chance = random.Random(number)
        age = chance.randint(18, 90)
        factors: Document = {code: chance.choice(levels) for code, levels in LEVELS.items()}
        patient = {"site": chance.choice(SITES), "factors": factors, "consent": True}
        if self.has_form:
            answers = {asked["code"]: FIELD_TYPES[str(asked["type"])][2](chance) for asked in FIELDS}
            if self.has_rules:
                answers["date_1"] = _ago(days=age * 365 + 100)[:10]
            patient["fields"] = answers
        if not self.has_rules:
            factors["age"] = age
            patient["patient_id"] = f"P{number}"
        return patient


def compare(running: Installation, variants: list[Variant], enrolments: int) -> None:
    """Enrol each patient in every trial in turn, so that a busy machine slows all of them alike."""
    for variant in variants:
        variant.path = running.start_trial(variant.trial(), METHOD)
    client = running.client("investigator")
    order = random.Random(0)
    for number in range(WARM_UP + enrolments):
        for variant in order.sample(variants, len(variants)):
            client.headers.pop("Idempotency-Key", None)
            if variant.has_rules:
                client.headers["Idempotency-Key"] = str(uuid.uuid4())
            sent = variant.patient(number)
            answer = client.call("POST", f"{variant.path}patients/", sent, 201)
            if answer.get("fields", {}).keys() != sent.get("fields", {}).keys():
                raise SystemExit(f"Wrong: the fields of patient {answer['number']} in {variant.code}.")
            if number >= WARM_UP:
                variant.seconds.append(client.seconds)


def _ago(**interval: int) -> str:
    return (datetime.now(UTC) - timedelta(**interval)).isoformat(timespec="minutes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--enrolments", type=int, default=1000, help="in each trial (default 1000)")
    options = parser.parse_args()
    plain = Variant("PLAIN", "No fields and no caps")
    large = Variant("LARGE", f"{len(FIELDS)} fields and {len(CAPS)} caps", has_form=True)
    title = f"Also {len(RULES)} rules, a calculated factor and issued IDs"
    variants = [plain, large, Variant("RULES", title, has_form=True, has_rules=True)]
    with installation() as running:
        compare(running, variants, options.enrolments)
        # This counts the patients under each cap afresh, and fails if a running count differs.
        verified = running.server.run("audit", "verify")
        if verified.returncode:
            raise SystemExit(f"Wrong: {verified.stdout}{verified.stderr}")
    yardstick = median(plain.seconds)
    for variant in variants:
        seconds = median(variant.seconds)
        print(f"{variant.title}: {seconds / yardstick:.2f} ({seconds * 1e3:.2f} ms)")
    if median(large.seconds) > GOAL * yardstick:
        raise SystemExit(f"{large.title} take more than {GOAL} times as long as none.")


if __name__ == "__main__":
    main()
