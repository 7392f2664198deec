"""Stores a small installation for this release: `pytest tests/stored/make.py`. It replaces none.

Its key is that of the tests, and its people and patients are invented.
"""

import json
import random
from pathlib import Path

from randomization import entries
from randomization.uploads import Entry
from tests.access.rule import furnish
from tests.outside.entries import offline, opened
from tests.stage import BLOCKS, MINIMIZATION, patient
from tests.stored import surface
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


def recruit(stage, count):
    """Gives each patient, once enrolled."""
    choose, start = random.Random(stage.trial.enrolled).choice, stage.trial.enrolled
    consent = None if stage.trial.randomizes_consent else True
    for number in range(start, start + count):
        body = patient(f"S{number}", choose("112"), choose("FM"), choose([50, 70, 90]), consent=consent)
        sent(stage.api("investigator").post("patients/", body))
        yield body


def start(build, code):
    method, details = TRIALS[code]
    stage = build(method, code=code, activate=False, **details)
    if code == "UPLOADED":
        listed = [Entry(arm, f"U{30 - n}", ()) for n, arm in enumerate("ABBABABAABBAAB")]
        entries.add_entries(stage.access("statistician"), listed)
    sent(stage.api("coordinator").post("activate/"))
    if code == "KITS":
        for site in "12":
            arms = {arm: {"count": 12, "batch": "B1", "expires": "2075-01-01"} for arm in "AB"}
            sent(stage.api("pharmacist").post("kits/generate/", {"arms": arms, "site": site}))
    list(recruit(stage, 5))
    return stage


def conduct(stages):
    amended, doctor = stages["AMENDED"], stages["BLIND"].api("investigator")
    sent(amended.api("statistician").post("envelopes/", {"site": "2", "count": 3}))
    sent(opened(amended, 1))
    sent(amended.api("coordinator").post("amendments/", WHY | {"ratios": {"C": 0}}))
    sent(offline(amended, arm="B"))
    list(recruit(amended, 3))
    sent(doctor.post("patients/1/unblind/", WHY))
    sent(doctor.post("patients/2/correct/", WHY | {"patient_id": "P-RIGHT", "factors": {"age": 40}}))
    for act in ("mark-error", "withdraw", "erase"):
        sent(doctor.post(f"patients/3/{act}/", WHY))
    sent(stages["KITS"].api("investigator").post("patients/1/kits/", {"visit": 2}))
    sent(stages["CONSENT"].api("investigator").post("patients/1/consent/", {"received": "A"}))


def test_store_this_release(installed, build):
    stages = {code: start(build, code) for code in TRIALS}
    conduct(stages)
    closed, draft = furnish(build(code="CLOSED")), build(code="DRAFT", activate=False)
    sent(closed.api("coordinator").post("close/", WHY))
    read = {
        f"{stage.code}/{path}": sent(stage.api("statistician").get(path))
        for stage in [*stages.values(), closed, draft]
        for path in READ[: 1 if stage is draft else None]
    }
    folder = Path(__file__).with_name(__version__)
    folder.mkdir()
    save(folder / "backup.zip")
    following = {
        code: [(body, stage.arms()[-1]) for body in recruit(stage, 5)] for code, stage in stages.items()
    }
    (folder / "answers.json").write_text(json.dumps({"read": read, "following": following}) + "\n")
    surface.store(__version__)
