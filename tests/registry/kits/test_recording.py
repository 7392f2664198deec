from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from randomization.kits.models import Handout, Kit
from tests.randomization.kits.factories import KITS, WHY, add
from tests.registry.outside.factories import lost_in_a_restore, told
from tests.support.factories import PASSWORD, text_of
from trialsite.audit.verification import verify


@pytest.fixture
def first(kit_trial):
    add(kit_trial, A=4, B=4)
    return kit_trial.enrol().allocation


def record(trial, code, by="pharmacist", **changes):
    given = {"code": code, "visit": 2, "given_at": timezone.now().isoformat()}
    return trial.api(by).post("patients/1/kits/record/", given | changes)


def in_stock(arm):
    return Kit.objects.filter(status="stock", arm=arm).first().code


def test_kits_that_a_restore_lost_are_recorded_and_leave_the_stock(kit_trial, first):
    doctor = kit_trial.api("investigator")
    with lost_in_a_restore(kit_trial):
        second = doctor.post("patients/1/kits/", {"visit": 2}).json()
        third = doctor.post("patients/1/kits/replace/", {"replaces": second["code"], "reason": "lost"}).json()
    for lost in (second, third):
        again = {"given_at": lost["at"], "replacement_reason": lost.get("reason")}
        answers = [record(kit_trial, lost["code"].lower(), **again) for _ in range(2)]
        assert [(answer.status_code, answer.json()) for answer in answers] == [(201, lost), (200, lost)]
        assert Kit.objects.get(code=lost["code"]).status == "given"
    assert told("recorded afterwards").keys() == {"coordinator", "investigator", "monitor"}
    kit_trial.api("coordinator").post("reconcile/", WHY)
    assert doctor.post("patients/1/kits/", {"visit": 3}).status_code == 201
    assert verify().faults == []


def test_a_kit_that_cannot_have_been_the_next_one_is_refused(kit_trial, first):
    own = in_stock(first.arm)
    [elsewhere] = add(kit_trial, site="2", **{first.arm: 1})
    now = timezone.now()
    for code, changes, place in [
        (in_stock({"A": "B", "B": "A"}[first.arm]), {}, "code"),
        (elsewhere, {}, "code"),
        (first.code, {}, "code"),
        (own, {"visit": 3}, "visit"),
        (own, {"replacement_reason": "lost"}, "visit"),
        (own, {"period": 1}, "period"),
        (own, {"given_at": (now + timedelta(hours=1)).isoformat()}, "given_at"),
        (own, {"given_at": (now - timedelta(hours=1)).isoformat()}, "given_at"),
    ]:
        assert record(kit_trial, code, **changes).json()["fields"].keys() == {place}
    kit_trial.join("south", "pharmacist", ["2"])
    assert record(kit_trial, own, "south").status_code == 404
    assert Handout.objects.count() == 1


def test_the_page_records_a_quarantined_kit_of_a_withdrawn_patient_once(kit_trial, first):
    code = in_stock(first.arm)
    assert kit_trial.api("pharmacist").post("kits/quarantine/", WHY | {"codes": [code]}).status_code == 200
    assert kit_trial.api("investigator").post("patients/1/withdraw/", WHY).status_code == 200
    at = timezone.now().astimezone(ZoneInfo("Europe/London"))
    form = {"code": code, "given_at": f"{at:%Y-%m-%dT%H:%M}", "purpose": "visit", "last_visit": 1}
    for _ in range(2):
        assert kit_trial.page("pharmacist", "patients/1/kits/record/", form).status_code == 302
    assert Handout.objects.get(visit=2).kit.code == code


def test_in_a_crossover_the_kit_must_be_that_of_its_period(make_trial):
    trial = make_trial({"name": "crossover", "length": 6}, **KITS, roles=("investigator", "pharmacist"))
    add(trial, A=2, B=2)
    code = in_stock(trial.enrol().allocation.periods[1])
    answers = [record(trial, code, period=period) for period in (None, 3, 1, 2)]
    assert [answer.status_code for answer in answers] == [400, 400, 400, 201]


def test_a_closed_trial_hands_out_no_kit_until_it_is_reconciled_and_stays_closed(kit_trial, first):
    doctor = kit_trial.api("investigator")
    kit_trial.api("coordinator").post("close/", WHY)
    with lost_in_a_restore(kit_trial):
        lost = doctor.post("patients/1/kits/", {"visit": 2}).json()
    assert doctor.post("patients/1/kits/", {"visit": 2}).status_code == 409
    assert "No kit can be handed out" in text_of(kit_trial.page("investigator"))
    assert record(kit_trial, lost["code"]).status_code == 201
    kit_trial.page("coordinator", "reconcile/", WHY | {"password": PASSWORD})
    trial = kit_trial.model
    assert (trial.status, trial.restored_at, trial.schemes.count()) == ("closed", None, 1)
    assert doctor.post("patients/1/kits/", {"visit": 3}).status_code == 201
    assert verify().faults == []
