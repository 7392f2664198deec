"""The crawl in tests/access looks for secrets' names. This looks for changes that would group kits."""

import re

from tests.randomization.kits.factories import WHY, generate, ship
from tests.support.factories import text_of


def test_a_doctor_sees_no_change_when_one_arms_batch_is_quarantined(kit_trial):
    def seen():
        pages = [
            kit_trial.page("investigator", path) for path in ("", "kits/shipments/", "kits/shipments/1/")
        ]
        routes = [kit_trial.api("investigator").get(path) for path in ("kits/shipments/", "patients/1/kits/")]
        answers = [*pages, kit_trial.page("investigator", "patients/1/"), *routes]
        assert {answer.status_code for answer in answers} == {200}
        return [re.sub(r'csrfmiddlewaretoken" value="\w+', "", text_of(answer)) for answer in answers]

    generate(kit_trial, 4)
    ship(kit_trial, arms={"A": 4, "B": 4})
    kit_trial.api("investigator").post("kits/shipments/1/receive/")
    arm = kit_trial.enrol().allocation.arm
    before = seen()
    held = kit_trial.api("pharmacist").post("kits/quarantine/", {"batch": f"YYBATCH{'AB'.index(arm)}", **WHY})
    assert held.json()["changed"] == 3
    assert seen() == before
    entry = kit_trial.api("monitor").get("audit/").json()["results"][-1]
    assert (entry["action"], entry["site"], entry["subject"], entry["details"]) == (
        "kits quarantined",
        "",
        "",
        {},
    )


def test_the_trail_tells_all_once_the_trial_is_unblinded(kit_trial):
    generate(kit_trial, 4)
    for act in ("close/", "unblind/"):
        kit_trial.api("coordinator").post(act, WHY)
    entries = kit_trial.api("monitor").get("audit/").json()["results"]
    [made] = [entry for entry in entries if entry["action"] == "kits generated"]
    assert made["details"]["kits"]["arms"] == {"A": 4, "B": 4}
