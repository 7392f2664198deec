"""Kits for tests. A code tells its arm here, so that a test can read it off."""

from itertools import count

from randomization.kits import alerts
from randomization.kits.models import Kit

KITS = {"blinding": "double", "supply": "kits"}
LATE = "2199-01-01"
PAST = "2001-01-01"
WHY = {"reason": "Because."}
_serial = count(1)


def add(trial, site="1", expires=LATE, batch=None, **counts):
    """`add(trial, A=2, B=1)` gives the codes."""
    kits = [
        {"code": f"{arm}-{next(_serial)}", "arm": arm, "site": site, "batch": batch or f"batch {arm}"}
        for arm, many in counts.items()
        for _ in range(many)
    ]
    answer = trial.api("pharmacist").post("kits/", {"kits": [kit | {"expires": expires} for kit in kits]})
    assert answer.status_code == 201, answer.json()
    return [kit["code"] for kit in kits]


def generate(trial, count, site=None):
    arms = {
        arm.code: {"count": count, "batch": f"YYBATCH{at}", "expires": f"{2187 + at}-06-30"}
        for at, arm in enumerate(trial.model.arm_list)
    }
    answer = trial.api("pharmacist").post("kits/generate/", {"arms": arms, "site": site})
    assert answer.status_code == 201, answer.json()
    return answer.json()


def ship(trial, site="1", **body):
    return trial.api("pharmacist").post("kits/shipments/", {"site": site, **body})


def resupply(trial, site, arms):
    key = trial.api("pharmacist").get("kits/resupply/").json()["key"]
    body = {"key": key, "shipments": [{"site": site, "arms": arms}]}
    return trial.api("pharmacist").post("kits/resupply/", body)


def usable(trial, site="1"):
    places = trial.api("pharmacist").get("kits/stock/").json()["places"]
    return next(place["usable"] for place in places if place.get("site") == site)


def arm_of(code):
    return Kit.objects.get(code=code).arm


def eventful(trial, enrol):
    """Does all that can be done with kits, around `enrol(trial)`. Gives a pattern for the codes that no
    blinded person should have met: those of kits that were not handed out."""
    pharmacist = trial.api("pharmacist")
    arms = [arm.code for arm in trial.model.arm_list]
    telling = {"reason": "The ZZSECRET batch was warm."}
    for site in (None, "1", "2"):
        generate(trial, 12, site)
    seen = ship(trial, arms=dict.fromkeys(arms, 2)).json()["codes"]
    answers = [trial.api("investigator").post("kits/shipments/1/receive/", {"missing": seen[:1]})]
    enrol(trial)
    first = trial.model.allocations.get(number=1).code
    answers += [
        pharmacist.post("patients/1/kits/replace/", {"replaces": first, "reason": "unusable"}),
        trial.api("investigator").post("patients/1/kits/", {"visit": 2}),
        ship(trial, arms={arms[0]: 2}, pharmacy_only=True),
        pharmacist.post("kits/shipments/2/cancel/", telling),
        resupply(trial, "2", dict.fromkeys(arms, 2)),
        trial.api("investigator").post("kits/shipments/3/receive/"),
        pharmacist.post("kits/quarantine/", {"batch": "YYBATCH0", **telling}),
        pharmacist.post("kits/release/", {"batch": "YYBATCH0", "site": "1", **telling}),
        pharmacist.get("kits/kits.csv?text=YYBATCH1"),
        pharmacist.post(f"kits/runs/{generate(trial, 1)['run']}/remove/", telling),
    ]
    assert [answer.status_code for answer in answers if answer.status_code >= 300] == []
    alerts.warn_all()
    unseen = trial.model.kits.filter(handout=None).values_list("code", flat=True)
    return rf"(?<![\w.#-])(?-i:{'|'.join(unseen)})(?![\w-])"
