"""Stores a small installation for this release: `pytest tests/stored/make.py`. It replaces none.

Its key is that of the tests, and its people and patients are invented.
"""

import json
import random
from pathlib import Path

from randomization.list_import import ImportedEntry
from randomization.uploaded_lists import entries
from tests.access.rule import add_fixtures
from tests.registry.outside.factories import offline, opened
from tests.stored import surface
from tests.support.factories import BLOCKS, MINIMIZATION, patient
from trialsite import __version__
from trialsite.server.backups.saving import save

WHY = {"reason": "As the protocol says."}
THREE = [{"code": "A", "ratio": 2}, {"code": "B"}, {"code": "C"}]
RANDOM = {"name": "stratified", "strata": ["sex"], "procedure": {"name": "random_blocks", "sizes": [4, 8]}}
TRIALS = {
    "BLIND": (RANDOM, {"blinding": "double"}),
    "LIMITED": (BLOCKS | {"site_limit": 1, "site_alert": 1}, {"blinding": "single"}),
    "AMENDED": (MINIMIZATION, {"arms": THREE}),
    "CROSSOVER": ({"name": "crossover", "square": "williams", "length": 4}, {}),
    "UPLOADED": ({"name": "uploaded"}, {}),
    "KITS": (BLOCKS, {"blinding": "double", "supply": "kits"}),
    "CONSENT": (
        {"name": "stratified", "procedure": {"name": "big_stick", "mti": 2}},
        {"consent_design": "randomized"},
    ),
}
READ = ["", "patients/", "screening/", "sites/", "amendments/", "balance/", "envelopes/", "audit/"]


def sent(answer):
    assert answer.status_code in (200, 201), answer.content
    return answer.json()


def recruit(trial, count):
    """Gives each patient, once enrolled."""
    choose = random.Random(trial.model.enrolled).choice
    start = trial.model.enrolled
    consent = None if trial.model.randomizes_consent else True
    for number in range(start, start + count):
        body = patient(f"S{number}", choose("112"), choose("FM"), choose([50, 70, 90]), consent=consent)
        sent(trial.api("investigator").post("patients/", body))
        yield body


def start(make_trial, code):
    method, details = TRIALS[code]
    trial = make_trial(method, code=code, activate=False, **details)
    if code == "UPLOADED":
        listed = [ImportedEntry(arm, f"U{30 - n}", ()) for n, arm in enumerate("ABBABABAABBAAB")]
        entries.add_entries(trial.access("statistician"), listed)
    sent(trial.api("coordinator").post("activate/"))
    if code == "KITS":
        for site in "12":
            arms = {arm: {"count": 12, "batch": "B1", "expires": "2075-01-01"} for arm in "AB"}
            sent(trial.api("pharmacist").post("kits/generate/", {"arms": arms, "site": site}))
    list(recruit(trial, 5))
    return trial


def conduct(trials):
    amended = trials["AMENDED"]
    doctor = trials["BLIND"].api("investigator")
    sent(amended.api("statistician").post("envelopes/", {"site": "2", "count": 3}))
    sent(opened(amended, 1))
    sent(amended.api("coordinator").post("amendments/", WHY | {"ratios": {"C": 0}}))
    sent(offline(amended, arm="B"))
    list(recruit(amended, 3))
    sent(doctor.post("patients/1/unblind/", WHY))
    sent(doctor.post("patients/2/correct/", WHY | {"patient_id": "P-RIGHT", "factors": {"age": 40}}))
    for act in ("mark-error", "withdraw", "erase"):
        sent(doctor.post(f"patients/3/{act}/", WHY))
    sent(trials["KITS"].api("investigator").post("patients/1/kits/", {"visit": 2}))
    sent(trials["CONSENT"].api("investigator").post("patients/1/consent/", {"received": "A"}))


def test_store_this_release(installed, make_trial):
    trials = {code: start(make_trial, code) for code in TRIALS}
    conduct(trials)
    closed = add_fixtures(make_trial(code="CLOSED"))
    draft = make_trial(code="DRAFT", activate=False)
    sent(closed.api("coordinator").post("close/", WHY))
    read = {
        f"{trial.code}/{path}": sent(trial.api("statistician").get(path))
        for trial in [*trials.values(), closed, draft]
        for path in READ[: 1 if trial is draft else None]
    }
    folder = Path(__file__).with_name(__version__)
    folder.mkdir()
    save(folder / "backup.zip")
    following = {
        code: [(body, trial.arms()[-1]) for body in recruit(trial, 5)] for code, trial in trials.items()
    }
    (folder / "answers.json").write_text(json.dumps({"read": read, "following": following}) + "\n")
    surface.store(__version__)
