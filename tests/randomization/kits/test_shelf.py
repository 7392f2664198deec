import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from randomization import amendments
from randomization.kits import shelf
from randomization.kits.models import Handout, Kit
from tests.randomization.kits.factories import KITS, PAST, WHY, add, arm_of, usable
from tests.support.factories import Api, patient, text_of

ROLES = ("investigator", "pharmacist")


def enrol(trial, number=1, **changes):
    return trial.api("investigator").post("patients/", patient(number, **changes))


def test_each_patient_gets_a_kit_of_their_arm_from_their_site(kit_trial):
    here = add(kit_trial, A=5, B=5)
    add(kit_trial, site="2", A=5, B=5)
    answers = [enrol(kit_trial, number).json() for number in range(8)]
    codes = [answer["code"] for answer in answers]
    assert [code[0] for code in codes] == kit_trial.arms()
    assert len(set(codes) & set(here)) == 8
    assert not any("arm" in answer for answer in answers)


def test_an_enrolment_sent_again_gets_the_same_kit_although_stock_has_run_out(kit_trial):
    add(kit_trial, A=1, B=1)
    first = enrol(kit_trial)
    again = enrol(kit_trial)
    assert (again.status_code, again.json()) == (200, first.json())
    assert Handout.objects.count() == 1


def test_the_refusal_is_the_same_whichever_arm_is_short_and_whatever_comes_next(make_trial):
    refusals = []
    for code, stock in {"T": {"A": 3}, "U": {"B": 3}}.items():
        trial = make_trial(**KITS, code=code, roles=ROLES)
        add(trial, **stock)
        refusals.append(enrol(trial))
        assert (trial.model.enrolled, trial.model.patients.count(), usable(trial)) == (0, 0, stock)
    assert [(each.status_code, each.json()["code"]) for each in refusals] == [(409, "no_stock")] * 2
    assert refusals[0].json() == refusals[1].json()


def test_twenty_at_once_share_no_kit_get_none_expired_and_a_refusal_uses_no_draw(
    transactional_db, make_trial, fixed_secret
):
    trial = make_trial(**KITS, roles=ROLES)
    twin = make_trial(code="TWIN", roles=ROLES)
    good = add(trial, A=5, B=5)
    add(trial, expires=PAST, A=10, B=10)
    token = trial.users["investigator"].token
    together = threading.Barrier(20)

    def send(number):
        try:
            together.wait()
            return Api(token).post("trials/T/patients/", patient(f"rush-{number}"))
        finally:
            connection.close()

    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(send, range(20)))
    # Two blocks of four leave one kit of each arm, and the ninth patient takes one of those.
    assert Counter(answer.status_code for answer in answers) == {201: 9, 409: 11}
    given = {
        answer.json()["number"]: answer.json()["code"] for answer in answers if answer.status_code == 201
    }
    assert len(set(given.values()) & set(good)) == 9
    assert [arm_of(given[number]) for number in range(1, 10)] == trial.arms()
    add(trial, A=8, B=8)
    for _ in range(11):
        trial.enrol()
    for _ in range(20):
        twin.enrol()
    assert trial.arms() == twin.arms()


def test_no_kit_is_used_if_the_enrolment_fails_later(kit_trial, monkeypatch):
    add(kit_trial, A=1, B=1)
    monkeypatch.setattr("trialsite.audit.trail.record", lambda *args, **more: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        kit_trial.enrol()
    assert (Kit.objects.filter(status="stock").count(), Handout.objects.count()) == (2, 0)


def test_expiry_goes_by_the_date_at_the_site(kit_trial, monkeypatch):
    for site in "12":
        add(kit_trial, site=site, expires="2090-01-31", A=1, B=1)
    # The last afternoon in London is the next morning in Sydney.
    monkeypatch.setattr("django.utils.timezone.now", lambda: datetime(2090, 1, 31, 15, tzinfo=UTC))
    assert kit_trial.enrol(site="1").allocation.code
    with pytest.raises(shelf.NoStock):
        kit_trial.enrol(site="2")
    for status, sites in {"given": ["1"], "in stock": ["1"], "expired": ["2", "2"], "on the way": []}.items():
        kits = kit_trial.page("pharmacist", f"kits/all/?status={status}").context["kits"]
        assert [(kit.status, kit.site) for kit in kits] == [(status, site) for site in sites]


@pytest.mark.parametrize(("days", "served"), [(28, True), (29, False)])
def test_a_kit_must_keep_for_the_days_of_use(kit_trial, monkeypatch, days, served):
    add(kit_trial, expires="2090-01-29", A=1, B=1)
    assert (
        kit_trial.api("pharmacist").patch("kits/limits/", {"days_of_use": days}).json()["days_of_use"] == days
    )
    monkeypatch.setattr("django.utils.timezone.now", lambda: datetime(2090, 1, 1, 12, tzinfo=UTC))
    with suppress(shelf.NoStock):
        kit_trial.enrol()
    assert kit_trial.model.enrolled == served


def test_the_choice_follows_neither_code_nor_expiry_nor_arrival(kit_trial, monkeypatch):
    monkeypatch.setattr(shelf.CHANCE, "random", random.Random(1).random)
    old = add(kit_trial, expires="2090-01-01", A=100)
    add(kit_trial, A=100)
    site = kit_trial.model.sites.first()
    picked = [shelf.one_of_each(site, ["A"])["A"].code for _ in range(150)]
    # Half of 150, within three standard deviations of the picks and the gaps together.
    assert 50 < sum(code in old for code in picked) < 100
    assert len(set(picked)) > 60


def test_a_closed_arm_needs_no_stock_and_a_new_arm_does(make_trial):
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}}, **KITS, roles=ROLES)
    add(trial, B=3)
    change = amendments.Amendment(ratios={"1": 0}, new_arms=({"code": "C"},), **WHY)
    amendments.amend(trial.access("coordinator"), change)
    assert enrol(trial).status_code == 409
    add(trial, C=3)
    assert enrol(trial).json()["code"][0] == trial.arms()[0]


def test_an_ineligible_patient_is_logged_even_without_stock(kit_trial):
    assert enrol(kit_trial, consent=False).status_code == 422


def test_kits_cost_an_enrolment_two_queries_and_other_trials_none(make_trial):
    asked = {}
    for code, supply in {"T": "kits", "U": "none"}.items():
        trial = make_trial(code=code, supply=supply, roles=ROLES)
        if supply == "kits":
            add(trial, A=2, B=2)
        trial.enrol()
        with CaptureQueriesContext(connection) as queries:
            trial.enrol()
        asked[supply] = [query["sql"] for query in queries]
    assert not any("kits_" in sql for sql in asked["none"])
    assert len(asked["kits"]) == len(asked["none"]) + 2


def test_an_open_trial_shows_the_kit_beside_the_arm(make_trial):
    trial = make_trial(supply="kits", roles=ROLES)
    add(trial, A=1, B=1)
    allocation = trial.enrol().allocation
    page = text_of(trial.page("investigator", "patients/1/"))
    assert f'<strong class="code">{allocation.code}</strong>' in page
    assert trial.model.arm_with_code(allocation.arm).name in page
