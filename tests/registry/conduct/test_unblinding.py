import logging
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from registry.models import Event
from tests.registry.reading import WHY, all_about_patients, names_an_arm, notices, trail, whole_database
from tests.support.factories import PASSWORD, Api, text_of
from trialsite.audit.trail import first_break
from trialsite.logs import DiscreetFormatter

BLINDED = ["coordinator", "investigator", "clerk", "monitor"]
SIGNED = {**WHY, "password": PASSWORD}


def link_for_doctor(trial, **more):
    answer = trial.api("investigator").post("patients/1/unblind/", {**WHY, "doctor": "Dr Night", **more})
    assert not names_an_arm(text_of(answer))
    return answer.json()["link"]


def later(monkeypatch, **time):
    then = timezone.now() + timedelta(**time)
    monkeypatch.setattr(timezone, "now", lambda: then)


def test_the_investigator_sees_the_arm_once_and_no_blinded_role_finds_it_afterwards(blind):
    assert blind.api("investigator").post("patients/1/unblind/", WHY).json()["arm"] == blind.arms()[0]
    shown = blind.page("investigator", "patients/1/unblind/", SIGNED)
    assert blind.model.arm_with_code(blind.arms()[0]).name in text_of(shown)
    assert shown["Cache-Control"] == "no-store"
    assert [who for who in BLINDED if names_an_arm(all_about_patients(blind, who))] == []
    assert "unblinded_at" in blind.api("monitor").get("patients/1/").json()


def test_those_who_cover_the_site_learn_that_it_happened(blind):
    blind.join("elsewhere", "investigator", ["2"])
    blind.api("investigator").post("patients/1/unblind/", WHY)
    told = {name for name, member in blind.users.items() if notices(member.email, "patient 1 was unblinded")}
    assert told == {"coordinator", "investigator", "pharmacist", "statistician", "monitor"}
    entry = trail(blind)[-1]
    assert (entry["action"], entry["subject"]) == ("patient unblinded", "patient 1")
    assert entry["details"].keys() == {"reason", "signed"}


@pytest.mark.parametrize("act", ["pause/", "close/"])
def test_it_works_in_a_paused_or_closed_trial(blind, act):
    assert blind.api("coordinator").post(act, WHY).status_code == 200
    assert blind.api("investigator").post("patients/2/unblind/", WHY).json()["arm"] == blind.arms()[1]


def test_it_needs_a_reason_a_signature_and_a_patient_of_ones_own(blind):
    blind.join("elsewhere", "investigator", ["2"])
    blind.join("elsewhere", "monitor")
    unsigned = Api(blind.users["investigator"].new_token(scopes=["read", "enrol"]), "/api/v1/trials/T/")
    assert unsigned.post("patients/1/unblind/", WHY).status_code == 403
    assert blind.api("investigator").post("patients/1/unblind/", {"reason": " "}).status_code == 400
    assert blind.api("elsewhere").post("patients/1/unblind/", WHY).status_code == 403
    refused = text_of(blind.page("investigator", "patients/1/unblind/", SIGNED | {"password": "wrong"}))
    assert "not your password" in refused and not names_an_arm(refused)
    assert not Event.objects.exists()


def test_a_named_doctor_needs_no_account_and_no_mail_server_and_sees_it_once(blind):
    link = link_for_doctor(blind)
    doctor = Client()
    assert link.split("/")[-2] not in whole_database()
    before = text_of(doctor.get(link))
    assert "P-1" in before and not names_an_arm(before)
    assert blind.model.arm_with_code(blind.arms()[0]).name in text_of(doctor.post(link))
    assert doctor.get(link).status_code == doctor.post(link).status_code == 404
    assert (trail(blind)[-1]["action"], trail(blind)[-1]["actor"]) == ("unblinding link opened", "Dr Night")
    assert first_break(blind.model.pk) is None
    assert [who for who in BLINDED if names_an_arm(all_about_patients(blind, who))] == []


def test_a_double_click_does_not_lose_the_answer_but_a_later_reload_shows_nothing(blind, monkeypatch):
    link = link_for_doctor(blind)
    doctor = Client()
    assert all(names_an_arm(text_of(doctor.post(link, {"visit": "one"}))) for _ in range(2))
    assert doctor.post(link, {"visit": "another"}).status_code == 404
    later(monkeypatch, seconds=31)
    assert doctor.post(link, {"visit": "one"}).status_code == 404


def test_a_blinded_member_cannot_open_the_link_and_does_not_use_it_up(blind):
    secret = link_for_doctor(blind).split("/")[-2]
    assert blind.users["investigator"].browser.post(f"/unblinding/{secret}/").status_code == 403
    assert blind.api("monitor").post(f"/api/v1/unblinding/{secret}/").status_code == 403
    as_dictated = secret.upper().replace("-", "")
    assert Api(None).post(f"unblinding/{as_dictated}/").json()["arm"] == blind.arms()[0]


def test_a_member_who_is_the_named_doctor_can_open_the_link_that_was_mailed(blind, with_mail):
    link = link_for_doctor(blind, doctor_email="monitor@example.org")
    [mail] = notices("monitor@example.org", "emergency unblinding")
    assert link.endswith(mail.link) and not names_an_arm(str(mail))
    assert names_an_arm(text_of(blind.users["monitor"].browser.post(link)))


def test_the_link_expires_after_a_day_and_stays_out_of_the_log(blind, monkeypatch):
    link = link_for_doctor(blind)
    line = DiscreetFormatter().format(logging.makeLogRecord({"name": "any", "msg": f"Forbidden: {link}"}))
    assert link.split("/")[-2] not in line
    later(monkeypatch, hours=24)
    assert Client().post(link).status_code == 404


@pytest.mark.parametrize(
    "more", [{"doctor": "Dr Night"}, {"for_doctor": ""}, {"doctor_email": "a@example.org"}]
)
def test_whoever_began_to_name_a_doctor_is_never_shown_the_arm(blind, more):
    assert not names_an_arm(text_of(blind.page("investigator", "patients/1/unblind/", SIGNED | more)))
    assert Event.objects.exists() == ("doctor" in more)
