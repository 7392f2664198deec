"""Sending a resupply, by the API and on the page."""

import csv
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from html import unescape

import pytest
from django.db import connection
from django.utils import timezone

from randomization.kits import shipments
from randomization.kits.resupply import proposals, sending
from tests.randomization.kits.factories import KITS, WHY, add, arm_of, generate, ship
from tests.support.factories import text_of
from tests.support.markup import Markup
from trialsite.audit import trail
from trialsite.notices.models import Notice
from trialsite.trials.models import Trial

BOTH = {"A": 3, "B": 3}


def request_for(trial, *planned):
    answer = trial.api("pharmacist").get("kits/resupply/").json()
    return {"key": answer["key"], "shipments": list(planned) or answer["shipments"]}


def send(trial, body):
    return trial.api("pharmacist").post("kits/resupply/", body)


def form_of(page):
    """Gives what a browser would send."""
    inputs = Markup(text_of(page)).all("input")
    sent = [each for each in inputs if each["type"] not in ("radio", "checkbox") or "checked" in each]
    return {each["name"]: each.get("value", "") for each in sent}


def test_a_proposal_is_sent_once_and_blinded_members_see_only_ordinary_shipments(kit_trial):
    kit_trial.join("north", "investigator", ["1"])
    generate(kit_trial, 200)
    add(kit_trial, A=1, B=1)
    body = request_for(kit_trial)
    assert [planned["site"] for planned in body["shipments"]] == ["2", "1"]
    kit_trial.enrol()
    Notice.objects.all().delete()
    answer = send(kit_trial, body)
    assert (answer.status_code, answer.json()["warnings"]) == (201, [])
    sent = answer.json()["shipments"]
    # Their numbers do not tell which site was worse off.
    assert [(each["number"], each["site"]) for each in sent] == [(1, "1"), (2, "2")]
    for shipment, planned in zip(sent, reversed(body["shipments"]), strict=True):
        kits = kit_trial.model.kits.filter(status="transit", site__code=shipment["site"])
        assert sorted(kits.values_list("code", flat=True)) == shipment["codes"]
        assert Counter(kits.values_list("arm", flat=True)) == planned["arms"]
    again = send(kit_trial, body | {"shipments": body["shipments"][::-1]})
    assert (again.status_code, again.json()) == (200, answer.json())
    assert request_for(kit_trial)["shipments"] == []

    assert sorted(Notice.objects.values_list("email", flat=True)) == [
        "investigator@example.org",
        "north@example.org",
    ]
    assert "on their way to 2 sites" in text_of(kit_trial.users["investigator"].browser.get("/notices/"))
    entries = kit_trial.api("monitor").get("audit/").json()["results"][-2:]
    assert [(entry["action"], entry["site"], entry["subject"]) for entry in entries] == [
        ("kits sent", "1", "shipment 1"),
        ("kits sent", "2", "shipment 2"),
    ]
    assert sent[0]["codes"][0] not in json.dumps(entries) and "resupply" not in json.dumps(entries)
    assert trail.first_break(kit_trial.model.pk) is None
    assert kit_trial.api("north").post("kits/shipments/1/receive/").status_code == 200


def test_one_fault_sends_nothing(kit_trial, monkeypatch):
    generate(kit_trial, 5)
    good = {"site": "1", "arms": BOTH}
    faults = [
        ({"site": "9", "arms": BOTH}, 400, "shipments.1.site"),
        (good, 400, "shipments.1.site"),
        ({"site": "2", "arms": {"A": 1, "Z": 1}}, 400, "shipments.1.arms.Z"),
        ({"site": "2", "arms": {"A": -1}}, 400, "shipments.1.arms.A"),
        ({"site": "2", "arms": {"A": 2, "B": 0}}, 400, "shipments.1.pharmacy_only"),
        ({"site": "2", "arms": BOTH}, 409, "shipments"),
    ]
    body = request_for(kit_trial)
    for bad, status, place in faults:
        answer = send(kit_trial, body | {"shipments": [good, bad]})
        assert (answer.status_code, list(answer.json()["fields"])) == (status, [place])
    assert send(kit_trial, body | {"shipments": [{"site": "1", "arms": {"A": 0}}]}).status_code == 400
    assert (
        send(kit_trial, body | {"shipments": [{"site": "1", "arms": {"A": 20_000, "B": 1}}]}).status_code
        == 413
    )

    def close_a_site(*_):
        kit_trial.model.sites.filter(code="1").update(status="closed")

    monkeypatch.setattr(shipments, "tell_receivers", close_a_site)
    assert send(kit_trial, body | {"shipments": [good]}).json()["code"] == "stale_proposal"
    trial = kit_trial.model
    assert (trial.shipments.count(), trial.resupplies.count(), trial.kits.exclude(site=None).count()) == (
        0,
        0,
        0,
    )


def test_a_proposal_goes_stale_when_what_it_rests_on_changes_or_after_the_next_day(kit_trial, monkeypatch):
    generate(kit_trial, 20)
    pharmacist = kit_trial.api("pharmacist")
    planned = {"site": "1", "arms": BOTH}
    now = timezone.now()

    def wait_until(days):
        monkeypatch.setattr(timezone, "now", lambda: now + timedelta(days=days))

    changes = [
        lambda: ship(kit_trial, arms=BOTH),
        lambda: pharmacist.post("kits/shipments/1/cancel/", WHY),
        lambda: add(kit_trial, A=1, B=1),
        lambda: pharmacist.post("kits/quarantine/", {"batch": "batch A", **WHY}),
        lambda: pharmacist.patch("kits/resupply/settings/", {"cover_days": 14}),
        lambda: wait_until(2),
    ]
    for change in changes:
        body = request_for(kit_trial, planned)
        change()
        assert send(kit_trial, body).json()["code"] == "stale_proposal"
    body = request_for(kit_trial, planned)
    wait_until(3)
    assert send(kit_trial, body).status_code == 201


def test_the_page_keeps_changes_asks_about_warnings_and_survives_a_double_click(kit_trial):
    generate(kit_trial, 200)
    ship(kit_trial, site="2", arms=BOTH, pharmacy_only=True)
    data = form_of(kit_trial.page("pharmacist", "kits/resupply/"))
    north = f"kits_{kit_trial.model.sites.get(code='1').pk}"
    page = kit_trial.page("pharmacist", "kits/resupply/", data | {f"{north}_1": ""})
    assert f'href="#id_{north}_0"' in text_of(page) and "all of one arm" in text_of(page)
    data |= {f"{north}_0": "6", f"{north}_1": "2"}
    page = kit_trial.page("pharmacist", "kits/resupply/", data)
    assert "North (1): These kits are mostly of one arm" in unescape(text_of(page))
    [box] = [each for each in Markup(text_of(page)).all("input") if each["name"] == "accepted"]
    data = form_of(page) | {"accepted": box["value"]}
    for _ in range(2):
        assert kit_trial.page("pharmacist", "kits/resupply/", data).url == "/trials/T/kits/resupply/1/"
    sent = kit_trial.model.shipments.order_by("number")
    assert [shipment.pharmacy_only for shipment in sent] == [True, False, True]
    assert Counter(map(arm_of, sent[1].codes)) == {"A": 6, "B": 2}
    assert sent[1].codes[0] in text_of(kit_trial.page("pharmacist", "kits/resupply/1/"))
    rows = csv.DictReader(text_of(kit_trial.page("pharmacist", "kits/resupply/1/packing.csv")).splitlines())
    assert [(row["code"], row["arm"]) for row in rows if row["site"] == "1"] == [
        (code, arm_of(code)) for code in sent[1].codes
    ]

    assert kit_trial.page("pharmacist", "kits/resupply/", data | {f"{north}_1": "5"}).status_code == 302
    assert "out of date" in text_of(kit_trial.page("pharmacist", "kits/resupply/"))
    assert kit_trial.page("pharmacist", "kits/resupply/2/").status_code == 404
    kit_trial.join("local", "pharmacist", ["1"])
    assert kit_trial.page("local", "kits/resupply/1/").status_code == 403


@pytest.mark.parametrize("is_set", [True, False])
def test_with_several_kits_each_a_shipment_is_hidden_unless_the_sender_accepts_a_warning(kit_trial, is_set):
    pharmacist = kit_trial.api("pharmacist")
    generate(kit_trial, 200)
    assert {planned["pharmacy_only"] for planned in request_for(kit_trial)["shipments"]} == {False}
    if is_set:
        pharmacist.patch("kits/resupply/settings/", {"kits_per_patient": 2})
    else:
        add(kit_trial, A=2, B=2)
        pharmacist.post(f"patients/{kit_trial.enrol().number}/kits/", {"visit": 2})
    kit_trial.join("local", "pharmacist", ["1"])
    answer = pharmacist.get("kits/resupply/").json()
    assert [planned["pharmacy_only"] for planned in answer["shipments"]] == [True, True]
    why = "can work out which patients share an arm"
    said = " ".join(answer["warnings"])
    assert why in said and "no pharmacist of their own: South (2). " in said

    data = form_of(kit_trial.page("pharmacist", "kits/resupply/"))
    for choice, sites in {"nowhere": "North (1), South (2)", "with a pharmacist": "South (2)"}.items():
        page = kit_trial.page("pharmacist", "kits/resupply/", data | {"pharmacy_only": choice})
        assert f">{sites}: Patients get more than one kit" in text_of(page)
    assert kit_trial.page("pharmacist", "kits/resupply/", data).status_code == 302
    assert kit_trial.api("investigator").get("kits/shipments/").json()["results"] == []
    assert text_of(kit_trial.page("pharmacist", "kits/resupply/1/")).count("destroy the list") == 1

    [warning] = send(kit_trial, request_for(kit_trial, {"site": "1", "arms": BOTH})).json()["warnings"]
    assert why in warning and why in ship(kit_trial, arms=BOTH).json()["warnings"][0]
    assert "pharmacy_only" in form_of(kit_trial.page("pharmacist", "kits/shipments/send/"))
    Trial.objects.update(unblinded_at=timezone.now())
    assert ship(kit_trial, arms=BOTH).json()["warnings"] == []


def test_after_a_restore_only_single_shipments_are_sent_and_the_pharmacist_is_told(kit_trial):
    generate(kit_trial, 50)
    body = request_for(kit_trial)
    Trial.objects.update(restored_at=timezone.now())
    refusal = send(kit_trial, body)
    assert refusal.status_code == 409 and "until the trial is reconciled" in refusal.json()["detail"]
    assert request_for(kit_trial)["shipments"] == []
    assert "until the trial is reconciled" in text_of(kit_trial.page("pharmacist", "kits/resupply/"))
    assert kit_trial.api("pharmacist").get("attention/").json()["results"][0]["kind"] == "not_reconciled"
    assert ship(kit_trial, codes=add(kit_trial, site=None, A=2, B=2)).status_code == 201


def test_more_sites_than_one_resupply_holds_are_served_by_the_next(kit_trial, monkeypatch):
    monkeypatch.setattr(proposals, "MAX_SHIPMENTS", 1)
    generate(kit_trial, 200)
    for site in "12":
        page = kit_trial.page("pharmacist", "kits/resupply/")
        assert ("then another for the rest" in text_of(page)) == (site == "1")
        assert kit_trial.page("pharmacist", "kits/resupply/", form_of(page)).status_code == 302
        assert kit_trial.model.shipments.latest("number").site.code == site


@pytest.mark.django_db(transaction=True)
def test_two_requests_at_once_send_once_and_a_patient_is_enrolled_meanwhile(kit_trial, monkeypatch):
    generate(kit_trial, 6)
    add(kit_trial, A=1, B=1)
    new = sending.NewResupply(**request_for(kit_trial, {"site": "2", "arms": BOTH}))

    def in_own_connection(act):
        try:
            return act()
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as pool:
        # The kits have been moved by now. The enrolment would wait for ever if the trial were locked.
        monkeypatch.setattr(
            shipments, "tell_receivers", lambda *_: pool.submit(in_own_connection, kit_trial.enrol).result(20)
        )
        accesses = [kit_trial.access("pharmacist") for _ in range(2)]
        sent = pool.map(lambda access: in_own_connection(lambda: sending.send(access, new)), accesses)
        assert sorted(each.is_new for each in sent) == [False, True]
    assert (kit_trial.model.shipments.count(), kit_trial.model.enrolled) == (1, 1)


def test_a_blinded_crossover_is_supplied_to_the_pharmacy_only_from_the_first_shipment(make_trial):
    trial = make_trial({"name": "crossover", "length": 4}, **KITS)
    add(trial, site=None, A=200, B=200)
    proposed = trial.api("pharmacist").get("kits/resupply/").json()["shipments"]
    assert [shipment["pharmacy_only"] for shipment in proposed] == [True, True]
