from collections import Counter

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.randomization.kits.factories import PAST, WHY, add, arm_of, generate, ship, usable
from tests.support.factories import patient, text_of

BOTH = {"A": 2, "B": 2}


def receive(trial, number=1, who="investigator", **body):
    return trial.api(who).post(f"kits/shipments/{number}/receive/", body)


def test_kits_are_usable_only_once_received_and_a_missing_one_never(kit_trial):
    generate(kit_trial, 5)
    codes = ship(kit_trial, arms={"A": 3, "B": 2}).json()["codes"]
    assert (codes, Counter(map(arm_of, codes))) == (sorted(codes), {"A": 3, "B": 2})
    assert kit_trial.api("investigator").post("patients/", patient()).status_code == 409
    assert receive(kit_trial, missing=["NONE"]).status_code == 400
    lost = next(code for code in codes if arm_of(code) == "A")
    assert receive(kit_trial, missing=[lost]).json() == receive(kit_trial, missing=[lost.lower()]).json()
    assert receive(kit_trial).status_code == 409
    kit_trial.api("pharmacist").post("kits/release/", {"batch": "YYBATCH0", **WHY})
    assert (usable(kit_trial), usable(kit_trial, None)) == (BOTH, {"A": 2, "B": 3})
    assert kit_trial.enrol().allocation.code in set(codes) - {lost}


def test_only_usable_kits_at_the_depot_are_sent(kit_trial):
    good = add(kit_trial, site=None, A=2, B=1)
    [expired] = add(kit_trial, site=None, expires=PAST, B=1)
    [away] = add(kit_trial, site="2", B=1)
    assert list(ship(kit_trial, arms=BOTH).json()["fields"]) == ["arms.B"]
    assert (
        ship(kit_trial, codes=[good[0], expired]).status_code
        == ship(kit_trial, codes=[good[0], away]).status_code
        == 400
    )
    assert (
        ship(kit_trial, arms={"A": 1, "B": 1}, codes=good).status_code == ship(kit_trial).status_code == 400
    )
    assert [ship(kit_trial, codes=good).status_code for _ in range(2)] == [201, 400]


def test_a_shipment_of_one_arm_is_for_a_pharmacist_alone(kit_trial):
    generate(kit_trial, 2)
    assert list(ship(kit_trial, arms={"A": 2}).json()["fields"]) == ["pharmacy_only"]
    [code, _] = ship(kit_trial, arms={"A": 2}, pharmacy_only=True).json()["codes"]
    for who in ("investigator", "monitor", "coordinator"):
        assert kit_trial.api(who).get("kits/shipments/").json()["results"] == []
        assert kit_trial.page(who, "kits/shipments/1/").status_code == 404
    assert code not in text_of(kit_trial.api("monitor").get("audit/"))
    assert (receive(kit_trial).status_code, receive(kit_trial, who="pharmacist").status_code) == (404, 200)


def test_an_open_trial_sends_its_oldest_kits_first(make_trial):
    trial = make_trial(supply="kits", roles=["pharmacist"])
    add(trial, site=None, A=5)
    oldest = add(trial, site=None, expires="2190-01-01", A=1)
    assert ship(trial, arms={"A": 1}).json()["codes"] == oldest


def test_a_cancelled_shipment_is_at_the_depot_again(kit_trial):
    generate(kit_trial, 2)
    ship(kit_trial, arms=BOTH)
    assert kit_trial.page("pharmacist", "kits/shipments/1/cancel/", WHY).status_code == 302
    assert (usable(kit_trial, None), receive(kit_trial).status_code) == (BOTH, 409)


def test_another_sites_doctor_cannot_see_or_receive_a_shipment(kit_trial):
    kit_trial.join("southerner", "investigator", ["2"])
    generate(kit_trial, 2)
    ship(kit_trial, arms=BOTH)
    assert receive(kit_trial, who="southerner").status_code == 404


def test_quarantining_a_batch_holds_it_everywhere_and_names_the_kits_already_given(kit_trial):
    add(kit_trial, batch="X", A=3, B=3)
    ship(kit_trial, "2", codes=add(kit_trial, site=None, batch="X", A=1, B=1))
    given = kit_trial.enrol().allocation.code
    pharmacist = kit_trial.api("pharmacist")
    assert pharmacist.post("kits/quarantine/", {"batch": "x", **WHY}).json() == {
        "changed": 7,
        "given": [given],
    }
    receive(kit_trial)
    assert usable(kit_trial) == usable(kit_trial, "2") == {}
    assert kit_trial.api("investigator").post("patients/", patient(2)).status_code == 409
    assert pharmacist.post("kits/release/", {"batch": "X", "site": "2", **WHY}).json()["changed"] == 2
    assert (usable(kit_trial), usable(kit_trial, "2")) == ({}, {"A": 1, "B": 1})


def test_a_kit_damaged_during_its_batchs_quarantine_stays_there_when_the_batch_is_released(kit_trial):
    generate(kit_trial, 2)
    codes = ship(kit_trial, arms=BOTH).json()["codes"]
    pharmacist = kit_trial.api("pharmacist")
    pharmacist.post("kits/quarantine/", {"batch": "YYBATCH0", **WHY})
    lost, broken = (code for code in codes if arm_of(code) == "A")
    receive(kit_trial, missing=[lost])
    pharmacist.post("kits/quarantine/", {"codes": [broken], **WHY})
    assert pharmacist.post("kits/release/", {"batch": "YYBATCH0", **WHY}).json()["changed"] == 0


def test_pages_ask_no_more_of_the_database_for_more_rows(kit_trial):
    def queries_of(path):
        with CaptureQueriesContext(connection) as queries:
            assert kit_trial.page("pharmacist", f"kits/{path}").status_code == 200
        return len(queries)

    counts = []
    for site in "12":
        generate(kit_trial, 3)
        receive(kit_trial, ship(kit_trial, site, arms=BOTH).json()["number"])
        kit_trial.enrol(site=site)
        kit_trial.page("pharmacist")
        counts.append(
            [queries_of(path) for path in ("", "all/", "runs/", "runs/1/", "shipments/", "shipments/1/")]
        )
    assert counts[0] == counts[1]


def test_a_blinded_member_sees_a_shipments_codes_only_in_order_to_receive_it(kit_trial):
    def who_sees(number, code):
        found = set()
        for who in ("coordinator", "investigator", "monitor", "pharmacist", "southerner"):
            record = kit_trial.api(who).get("kits/shipments/").json()["results"][number - 1]
            page = text_of(kit_trial.page(who, f"kits/shipments/{number}/"))
            assert (code in record["codes"]) == (code in page) == ("4 kits" in page)
            assert record["codes"] or record["missing"] == []
            if record["codes"]:
                found.add(who)
        return found

    kit_trial.join("southerner", "investigator", ["2"])
    kit_trial.join("southerner", "monitor")
    generate(kit_trial, 4)
    received, cancelled = (ship(kit_trial, arms=BOTH).json()["codes"][0] for _ in range(2))
    assert who_sees(1, received) == {"investigator", "pharmacist"}
    answer = receive(kit_trial, missing=[received]).json()
    assert (answer["codes"], answer["missing"]) == ([], [])
    kit_trial.api("pharmacist").post("kits/shipments/2/cancel/", WHY)
    assert who_sees(1, received) == who_sees(2, cancelled) == {"pharmacist"}
    assert ">Kits</th>" not in text_of(kit_trial.page("monitor", "kits/shipments/"))
