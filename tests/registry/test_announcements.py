from django.db import connection
from django.test.utils import CaptureQueriesContext

from registry import announcements
from tests.registry.reading import names_an_arm, notices
from tests.support.factories import patient
from tests.trialsite.trials.steps import told


def heard(trial, name):
    return notices(trial.users[name].email, "was randomized")


def test_each_reader_hears_of_their_sites_allocations_as_far_as_they_may(blind):
    blind.join("south", "pharmacist", ["2"])
    assert announcements.announce_allocations() == 2
    counts = {name: len(heard(blind, name)) for name in blind.users if heard(blind, name)}
    assert counts == {"coordinator": 2, "investigator": 2, "pharmacist": 2, "south": 1}
    assert {name for name in counts if names_an_arm(str(heard(blind, name)))} == {"pharmacist", "south"}
    [text] = heard(blind, "south")
    second = blind.enrolled[1].allocation
    assert second.code in text.body and blind.model.arm_with_code(second.arm).name in text.body
    assert not names_an_arm(text.subject) and "P-2" not in str(text)


def test_each_allocation_is_announced_once_however_long_the_worker_was_away(trial, monkeypatch):
    monkeypatch.setattr(announcements, "BATCH", 2)
    for _ in range(3):
        trial.enrol()
    assert [announcements.announce_allocations() for _ in range(3)] == [2, 1, 0]
    assert [text.link for text in heard(trial, "investigator")] == [
        f"/trials/T/patients/{n}/" for n in (1, 2, 3)
    ]


def test_an_enrolment_neither_looks_for_readers_nor_writes_to_them(trial):
    api = trial.api("investigator")
    with CaptureQueriesContext(connection) as queries:
        assert api.post("patients/", patient()).status_code == 201
    statements = [query["sql"] for query in queries]
    assert [sum(table in sql for sql in statements) for table in ("notices_", "registry_")] == [0, 2]


def test_a_move_is_told_at_both_sites_and_an_erasure_at_the_patients_own(trial):
    trial.join("north", "pharmacist", ["1"])
    trial.join("south", "pharmacist", ["2"])
    trial.enrol()
    coordinator = trial.api("coordinator")
    coordinator.post("patients/1/correct/", {"site": "2", "reason": "Transferred"})
    assert told("was moved") == ["investigator", "north", "pharmacist", "south"]
    for act in ("withdraw", "erase"):
        coordinator.post(f"patients/1/{act}/", {"reason": "Asked"})
    assert told("details erased") == ["investigator", "pharmacist", "south"]
