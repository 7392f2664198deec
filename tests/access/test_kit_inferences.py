"""Each blinded role lives through a kit trial, and then tries to sort its patients by arm."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field

import pytest

from randomization.kits import alerts
from registry.announcements import announce_allocations
from tests.access.test_blinding import BLINDED, crawl, hits, readable
from tests.randomization.kits.factories import KITS, WHY, arm_of, generate, ship
from tests.support.factories import patient
from trialsite.notices.models import Notice, Text

pytestmark = pytest.mark.usefixtures("uncounted_notices", "unrepeated_denials", "fixed_secret")

A, B, C = "QQCODE1", "QQCODE2", "QQCODE3"
ARMS = [{"code": A, "name": "ZZSECRET one"}, {"code": B, "name": "ZZSECRET two"}]
TELLING = {"reason": "The ZZSECRET batch is withdrawn."}


def blocks(size):
    return {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [size]}}


@dataclass
class Story:
    """A trial, and all that each blinded role has been shown of it, by address."""

    trial: object
    shown: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(str)))
    enrolments: int = 0

    def post(self, who, path, body=None):
        answer = self.trial.api(who).post(path, body)
        self.shown[who][f"POST {path}"] += readable(answer)
        return answer

    def enrol(self):
        """The investigator and the clerk take turns."""
        self.enrolments += 1
        if self.enrolments % 2:
            return self.post("investigator", "patients/", patient(self.enrolments))
        return self.post("clerk", "patients/", patient(self.enrolments, caller="Dr Lee"))

    def glance(self, *roles):
        """Read what changes as a shipment goes its way. Everything else can be read at the end."""
        numbers = self.trial.model.shipments.values_list("number", flat=True)
        for who in roles:
            self.shown[who]["api kits/shipments/"] += readable(self.trial.api(who).get("kits/shipments/"))
            for path in ["kits/shipments/", *(f"kits/shipments/{number}/" for number in numbers)]:
                self.shown[who][path] += readable(self.trial.page(who, path))

    def read_everything(self):
        alerts.warn_all()
        announce_allocations()
        for who in BLINDED:
            self.shown[who].update(crawl(self.trial, who, has_fixtures=False))
            notices = map(Text.of, Notice.objects.filter(email=self.trial.users[who].email))
            self.shown[who]["mail"] = "\n".join(f"{notice.subject} {notice.body}" for notice in notices)

    def deliver(self, arms):
        """Send a shipment, which the investigator receives. Gives its codes, which they could have noted."""
        sent = ship(self.trial, arms=arms).json()
        self.glance("coordinator", "clerk", "monitor")
        assert self.post("investigator", f"kits/shipments/{sent['number']}/receive/").status_code == 200
        self.glance(*BLINDED)
        return set(sent["codes"])

    def codes_seen(self, who, where=""):
        codes = "|".join(self.trial.model.kits.values_list("code", flat=True))
        texts = [text for address, text in self.shown[who].items() if where in address]
        return set(re.findall(rf"(?<![\w.#-])(?:{codes})(?![\w-])", "\n".join(texts)))

    def given(self):
        return set(self.trial.model.kits.exclude(handout=None).values_list("code", flat=True))

    def later_kit(self, number):
        answer = self.post("investigator", f"patients/{number}/kits/", {"visit": 2})
        return answer.status_code, answer.json().get("detail")


def arms_of(codes):
    return {arm_of(code) for code in codes}


def test_no_blinded_role_can_sort_the_patients_of_a_kit_trial_by_arm(make_trial):
    trial = make_trial(blocks(2), arms=ARMS, **KITS)
    story = Story(trial)
    pharmacist = trial.api("pharmacist")
    generate(trial, 20)

    # The site runs out of one arm, and is refused.
    first_shipment = story.deliver({A: 2, B: 5})
    while story.enrol().status_code == 201:
        pass
    given_at_refusal = story.given()
    story.post("investigator", "patients/1/withdraw/", WHY)
    withdrawn_without_stock = story.later_kit(1)
    later_kits_without_stock = {story.later_kit(number) for number in range(2, trial.model.enrolled + 1)}

    # The pharmacy gets a top-up of that arm alone.
    top_up = ship(trial, arms={A: 5}, pharmacy_only=True).json()
    story.glance(*BLINDED)
    pharmacist.post(f"kits/shipments/{top_up['number']}/receive/")
    assert [story.enrol().status_code for _ in range(4)] == [201] * 4
    withdrawn_with_stock = story.later_kit(1)
    given_after_top_up = story.given()

    # An arm is added. Later another is closed, and its kits are quarantined.
    added = {"new_arms": [{"code": C, "name": "ZZSECRET three"}], "method": blocks(3)}
    assert story.post("coordinator", "amendments/", WHY | added).status_code == 201
    generate(trial, 4)
    story.deliver({A: 4, B: 4, C: 4})
    assert [story.enrol().status_code for _ in range(3)] == [201] * 3
    closed = {"ratios": {"2": 0}, "method": blocks(2)}
    assert story.post("coordinator", "amendments/", WHY | closed).status_code == 201
    assert pharmacist.post("kits/quarantine/", {"batch": "YYBATCH1", **TELLING}).json()["changed"]
    later_kits_after_closing = {story.later_kit(number) for number in range(2, trial.model.enrolled + 1)}
    story.read_everything()

    # The inferences are sound: they work for a receiver who noted the codes.
    assert arms_of(first_shipment - given_at_refusal) == {B}
    assert arms_of(given_after_top_up - first_shipment) == {A}

    worked = []
    for who in BLINDED:
        patients_kits = story.codes_seen(who) & story.given()
        assert arms_of(patients_kits & given_after_top_up) == {A, B} or who == "clerk"
        shipped = story.codes_seen(who, "kits/shipments/")
        if shipped and arms_of((patients_kits & given_after_top_up) - shipped) == {A}:
            worked.append(f"{who}: the patients whose kits are in no shipment")
        if arms_of((shipped & first_shipment) - given_at_refusal) == {B}:
            worked.append(f"{who}: a shipment's codes less the patients' codes")
        if story.codes_seen(who) - story.given():
            worked.append(f"{who}: the code of a kit that no patient has")
        if places := hits(story.shown[who], r"ZZSECRET|QQCODE|YYBATCH|218[789]-06|Jun\w* 218"):
            worked.append(f"{who}: an arm, batch or expiry date in {places}")
    if len(_answers_to_a_second_receipt(story, given_after_top_up)) > 1:
        worked.append("investigator: asking whether a received shipment held a kit")
    if withdrawn_without_stock != withdrawn_with_stock:
        worked.append("investigator: asking for a withdrawn patient's kit")
    if len(later_kits_without_stock) > 1 or len(later_kits_after_closing) > 1:
        worked.append("investigator: comparing patients' refusals")
    assert worked == []
    assert "If they noted them" in top_up["warnings"][0]

    # The trail has every refusal, and they read alike whichever arm was short and whoever the patient was.
    entries = trial.api("monitor").get("audit/").json()["results"]
    refusals = [entry for entry in entries if entry["action"] == "kit refused"]
    assert {(entry["subject"], json.dumps(entry["details"])) for entry in refusals} == {
        ("", '{"cause": "no stock", "needed for": "an enrolment"}'),
        ("", '{"cause": "no stock", "needed for": "a later kit"}'),
    }


def _answers_to_a_second_receipt(story, codes):
    """Report each kit as missing from the first shipment, long after its receipt."""
    doctor = story.trial.api("investigator")
    answers = (doctor.post("kits/shipments/1/receive/", {"missing": [code]}) for code in codes)
    return {answer.status_code for answer in answers}
