"""The items about kits, uploaded lists and envelopes: who gets them, and when."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from assessment.attention.finders import envelopes, kits, lists
from assessment.attention.survey import Survey
from tests.randomization.kits.factories import KITS, WHY, add, resupply, ship
from tests.randomization.kits.test_closed_arms import ARMS, CLOSE_B, STOP_B, amend, blocks
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.registry.outside.factories import opened
from tests.support.factories import BLOCKS, patient, text_of
from trialsite.trials.access import Access

STAFF = ["investigator", "pharmacist", "monitor"]
BLINDED = ["coordinator", "investigator", "monitor"]


def items(trial, reader):
    survey = Survey([trial.access(reader)])
    return [item for finder in (kits, lists, envelopes) for _, item in finder.find(survey)]


def kinds(trial, reader):
    return [(item.kind.code, item.site and item.site.code) for item in items(trial, reader)]


def test_a_blinded_reader_learns_of_a_shortage_only_when_that_groups_no_kits(make_trial):
    trial = make_trial(activate=False, roles=STAFF, **KITS)
    trial.join("south", "investigator", ["2"])
    trial.join("assessor", "assessor")
    assert kinds(trial, "coordinator") == [("no_stock", "1"), ("no_stock", "2")]
    assert kinds(trial, "south") == [("no_stock", "2")]
    assert kinds(trial, "assessor") == []
    add(trial, A=1, B=1)
    add(trial, site="2", A=3, B=3)
    start(trial)
    assert kinds(trial, "pharmacist") == [("low_stock", "1")]

    trial.enrol()
    assert kinds(trial, "pharmacist") == [("no_stock", "1")]
    assert [kinds(trial, reader) for reader in BLINDED] == [[], [], []]
    assert trial.api("investigator").post("patients/", patient(2)).json()["code"] == "no_stock"
    assert [kinds(trial, reader) for reader in BLINDED] == [[("no_stock", "1")]] * 3

    # A shipment to the pharmacy alone changes nothing for them, even when it is overdue.
    before = items(trial, "investigator")
    add(trial, site=None, A=9, B=9)
    ship(trial, arms={"A": 3, "B": 3}, pharmacy_only=True)
    trial.model.shipments.update(sent_at=timezone.now() - timedelta(30))
    assert items(trial, "investigator") == before
    assert kinds(trial, "pharmacist") == [("no_stock", "1"), ("shipment_unreceived", "1")]
    trial.model.shipments.update(pharmacy_only=False)
    item = items(trial, "investigator")[0]
    assert "Shipment 1 is on its way" in item.text and item.path(trial.model).endswith("/shipments/1/")
    assert kinds(trial, "monitor") == [("no_stock", "1"), ("shipment_unreceived", "1")]
    assert kinds(trial, "south") == []


def test_what_the_pharmacist_has_seen_to_is_no_longer_shown(make_trial):
    trial = make_trial(roles=["pharmacist"], target=20, **KITS)
    add(trial, A=2, B=3)
    add(trial, site="2", A=3, B=3, expires=str(timezone.now().date() + timedelta(20)))
    assert kinds(trial, "pharmacist") == [("low_stock", "1"), ("kits_expiring", "2")]
    add(trial, site=None, A=4, B=4)
    ship(trial, arms={"A": 1, "B": 1})
    ship(trial, site="2", arms={"A": 3, "B": 3})
    # The sites have 9 kits of the first arm, and the target needs 10.
    assert kinds(trial, "pharmacist") == [("empty_depot", None)]
    add(trial, A=1)
    assert kinds(trial, "pharmacist") == []


def test_a_busy_site_is_low_by_its_pace_and_so_is_a_depot_that_cannot_supply_it(make_trial, monkeypatch):
    trial = make_trial(blocks(2), roles=STAFF, target=10, **KITS)
    add(trial, A=9, B=9)
    add(trial, site="2", A=3, B=3)
    add(trial, site=None, A=5, B=5)
    assert kinds(trial, "pharmacist") == []
    for _ in range(10):
        trial.enrol()
    # Five kits of each arm in a fortnight are 3.6 in the ten days that a shipment can take. Four are left.
    assert kinds(trial, "pharmacist") == [("low_stock", "1"), ("low_depot", None)]
    assert [kinds(trial, reader) for reader in BLINDED] == [[], [], []]
    page = text_of(trial.page("pharmacist", "kits/"))
    assert "At its recent pace" in page and "The sites will soon need" in page
    resupply(trial, "1", {"A": 5, "B": 5})
    # The target is reached, but enrolment goes on.
    assert kinds(trial, "pharmacist") == [("empty_depot", None)]
    add(trial, site=None, A=50, B=50)
    trial.api("investigator").post("kits/shipments/1/receive/")
    now = timezone.now()
    # After 31 days the site has been idle for long enough to want nothing.
    for days, found in {28: [], 29: [("resupply_overdue", None)], 31: []}.items():
        monkeypatch.setattr(timezone, "now", lambda days=days: now + timedelta(days))
        assert kinds(trial, "pharmacist") == found


def test_a_refusal_shows_that_a_site_needs_kits_before_its_planned_opening(make_trial, monkeypatch):
    trial = make_trial(roles=STAFF, **KITS)
    add(trial, site="2", A=9, B=9)
    add(trial, site=None, A=50, B=50)
    now = timezone.now()
    trial.model.sites.filter(code="1").update(planned_opening=now.date() + timedelta(90))
    readers = ["pharmacist", *BLINDED]
    assert [kinds(trial, reader) for reader in readers] == [[]] * 4
    assert trial.api("investigator").post("patients/", patient(1)).json()["code"] == "no_stock"
    assert [kinds(trial, reader) for reader in readers] == [[("no_stock", "1")]] * 4
    proposal = trial.api("pharmacist").get("kits/resupply/").json()
    assert proposal["shipments"][0]["site"] == "1" and proposal["sites"][0]["expected_patients"]
    monkeypatch.setattr(timezone, "now", lambda: now + timedelta(31))
    assert [kinds(trial, reader) for reader in readers] == [[]] * 4


def test_blinded_readers_are_told_of_a_refused_later_kit_but_not_of_the_next_shortage(make_trial):
    trial = make_trial(roles=STAFF, **KITS)
    add(trial, A=1, B=1)
    add(trial, site="2", A=9, B=9)
    arm = trial.enrol().allocation.arm

    def told():
        return [kinds(trial, reader) for reader in BLINDED]

    def ask(visit):
        return trial.api("investigator").post("patients/1/kits/", {"visit": visit}).status_code

    assert told() == [[]] * 3
    assert (ask(2), told()) == (409, [[("later_kit_refused", "1")]] * 3)
    add(trial, **{arm: 1})
    assert told() == [[]] * 3
    # This kit is the last of its arm, so an item would give the patient's arm away.
    assert (ask(2), told()) == (201, [[]] * 3)
    # Once an arm is stopped, the trail hides why a later kit was refused.
    trial.model.stopped_arms.create(arm="C")
    assert (ask(3), told()) == (409, [[]] * 3)


def test_a_list_is_reported_as_its_notices_are_and_no_stratum_is_named(make_trial):
    trial = make_trial(BY_SEX, activate=False, roles=["investigator", "statistician", "monitor"])
    assert kinds(trial, "coordinator") == [("no_list", None)]
    upload(trial, file_of("ABABABA", "AB"))
    start(trial)
    trial.enrol()
    assert kinds(trial, "statistician") == []
    trial.enrol()
    assert kinds(trial, "statistician") == kinds(trial, "coordinator") == [("list_low", None)]
    low_for_women = items(trial, "coordinator")
    trial.enrol(sex="M")
    assert items(trial, "coordinator") == low_for_women
    assert trial.api("coordinator").patch("", {"target": 4}).status_code == 200
    assert kinds(trial, "coordinator") == []
    trial.enrol(sex="M")
    assert kinds(trial, "statistician") == [("no_list", None)]
    assert kinds(trial, "investigator") == kinds(trial, "monitor") == []


def test_envelopes_are_reported_as_the_register_flags_them(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["sex"]}, roles=["investigator", "statistician"])
    trial.join("south", "investigator", ["2"])
    coordinator = trial.api("coordinator")
    trial.api("statistician").post("envelopes/", {"site": "1", "count": 3})
    opened(trial, 4, factors={"sex": "M", "age": 71})
    assert kinds(trial, "coordinator") == []
    opened(trial, 3)
    [item] = items(trial, "investigator")
    assert item.text.startswith("Envelope 1 at North (1) was neither entered nor voided")
    assert kinds(trial, "south") == []
    coordinator.post("envelopes/void/", {"first": 1, "last": 2, **WHY})
    assert kinds(trial, "coordinator") == []
    complete = {"name": "stratified", "procedure": {"name": "complete"}}
    assert coordinator.post("amendments/", WHY | {"ratios": {"A": 2}, "method": complete}).status_code == 201
    assert kinds(trial, "coordinator") == [("envelopes_outdated", "1")]
    coordinator.post("close/", WHY)
    assert kinds(trial, "coordinator") == [("envelopes_unaccounted", "1")]


def test_a_second_trial_adds_no_query_and_keeps_its_own_items(make_trial, users):
    def surveyed(reader):
        survey = Survey(Access.everywhere(users[reader].actor))
        with CaptureQueriesContext(connection) as queries:
            found = [(str(access.trial), item.site and item.site.code) for access, item in kits.find(survey)]
        return len(queries), found

    first = make_trial(roles=["pharmacist"], **KITS)
    add(first, A=3, B=3)
    counts = {reader: surveyed(reader)[0] for reader in ("coordinator", "pharmacist")}
    second = make_trial(code="U", roles=["pharmacist"], **KITS)
    add(second, site="2", A=3, B=3)
    for reader, count in counts.items():
        assert surveyed(reader) == (count, [("T", "2"), ("U", "1")])


@pytest.mark.parametrize("short", "AB")
def test_a_refused_later_kit_goes_with_the_stop_of_any_arm_whichever_was_short(make_trial, short):
    trial = make_trial(blocks(3), arms=ARMS, **KITS)
    add(trial, A=6, B=6, C=6)
    add(trial, site="2", A=6, B=6, C=6)
    patient_in = {trial.enrol().allocation.arm: number for number in (1, 2, 3)}
    trial.model.kits.filter(site__code="1", arm=short, status="stock").update(quarantine="Too warm.")
    assert (
        trial.api("pharmacist").post(f"patients/{patient_in[short]}/kits/", {"visit": 2}).status_code == 409
    )
    assert kinds(trial, "investigator") == [("later_kit_refused", "1")]
    assert amend(trial, CLOSE_B | STOP_B).status_code == 201
    assert kinds(trial, "investigator") == []
