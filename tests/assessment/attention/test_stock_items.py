"""The items about kits, uploaded lists and envelopes: who gets them, and when."""

from datetime import timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from assessment.attention.finders import envelopes, kits, lists
from assessment.attention.survey import Survey
from tests.randomization.kits.factories import KITS, WHY, add, ship
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.registry.outside.factories import opened
from tests.support.factories import BLOCKS, patient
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
