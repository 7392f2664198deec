import pytest
from django.test import Client

from tests.support.factories import PASSWORD, ROLES
from tests.trialsite.trials.steps import role_id, texts_for, told
from trialsite.notices.models import Notice, Text

WHY = {"reason": "ZZ the reason"}
OTHERS = sorted(set(ROLES) - {"coordinator"})
OVERSEERS = ["monitor", "statistician"]
BUT_THE_PHARMACIST = ["clerk", "investigator", "monitor", "statistician"]


def test_every_other_member_is_told_of_each_change_of_status_without_its_reason(make_trial):
    trial = make_trial(blinding="double")
    for act in ("pause", "resume", "close", "unblind"):
        trial.api("coordinator").post(f"{act}/", WHY)
    for status in ("paused", "resumed", "closed", "unblinded"):
        assert told(f"the trial is {status}") == OTHERS, status
    assert not any("ZZ" in Text.of(notice).body for notice in Notice.objects.all())


@pytest.mark.parametrize(
    ("change", "readers", "words"),
    [
        ({"cap": 50}, OTHERS, "Cap: was not set, is now 50."),
        ({"title": "New"}, OVERSEERS, "Title: was A trial, is now New."),
        ({"office_phone": "555", "title": "New"}, BUT_THE_PHARMACIST, "is now 555."),
        ({"approve_unblinded_roles": True}, OVERSEERS, "now needs a second member's approval"),
    ],
)
def test_changed_details_give_one_notice_to_those_whom_they_concern(trial, change, readers, words):
    trial.api("coordinator").patch("", change)
    assert told("details have changed") == readers
    assert words in texts_for("monitor")[-1].body


def test_a_series_of_changes_to_the_questions_gives_one_notice(trial, wait):
    def change(question):
        trial.api("coordinator").put("eligibility/", {"eligibility": [{"code": "q", "question": question}]})

    change("One?")
    change("Two?")
    assert told("eligibility") == BUT_THE_PHARMACIST
    wait(minutes=16)
    change("Three?")
    assert told("eligibility") == sorted(BUT_THE_PHARMACIST * 2)


def test_a_site_is_news_only_to_those_who_cover_it(trial):
    trial.join("northern", "investigator", ["1"])
    trial.join("southern", "monitor", ["2"])
    api = trial.api("coordinator")
    api.patch("sites/1/", {"status": "paused", **WHY})
    api.patch("sites/2/", {"cap": 9})
    api.post("sites/", {"code": "3"})
    assert told("North (1) is paused") == sorted([*OTHERS, "northern"])
    assert told("cap of South (2)") == sorted([*OTHERS, "southern"])
    assert told("sites were added") == ["monitor", "pharmacist", "statistician"]


def test_a_recruiters_role_is_news_only_to_them_and_they_can_read_it_after_leaving(trial):
    path = f"members/{role_id(trial, 'clerk')}/"
    Notice.objects.all().delete()
    trial.api("coordinator").put(path, {"sites": ["2"]})
    trial.api("coordinator").send("DELETE", path)
    assert told("") == ["clerk", "clerk"]
    readable = trial.api("clerk").get("/api/v1/notices/").json()["results"]
    assert [notice["subject"] for notice in readable] == ["T: your role has ended"]


def test_a_monitor_is_announced_on_joining_and_not_before(trial):
    link = trial.api("coordinator").post("members/", {"email": "new@example.org", "role": "monitor"})
    assert told("a monitor") == []
    joining = {"name": "New", "new_password": PASSWORD, "repeated": PASSWORD}
    Client().post(link.json()["invitation_url"], joining)
    assert told("a monitor has joined") == ["coordinator", *OVERSEERS]


def test_the_master_list_is_announced(trial):
    trial.api("statistician").post("envelopes/", {"site": "1", "count": 2})
    trial.page("statistician", "envelopes/master-list/", {"password": PASSWORD})
    assert told("master list") == ["coordinator", "monitor"]


def test_a_draft_tells_nobody(draft):
    Notice.objects.all().delete()
    api = draft.api("coordinator")
    api.patch("", {"cap": 50})
    api.patch("sites/1/", {"status": "paused"})
    api.send("DELETE", f"members/{role_id(draft, 'monitor')}/")
    assert told("") == []
