import pytest
from django.db import IntegrityError, transaction

from assessment.reports import tasks, watch
from assessment.reports.models import Acknowledgement
from tests.assessment.reports.factories import FEW, amend, give, report
from tests.support.database import as_owner
from tests.support.factories import BLOCKS, text_of
from trialsite.audit.models import Entry
from trialsite.celery import app
from trialsite.notices.models import Notice

NOTE = {"note": "Visited the site: chance."}


@pytest.fixture
def watched(make_trial):
    return make_trial(BLOCKS | {"site_alert": 3}, roles=FEW)


def told():
    """Who gets notices from a check that runs now."""
    before = list(Notice.objects.values_list("pk", flat=True))
    watch.check_all()
    return list(Notice.objects.exclude(pk__in=before).values_list("email", flat=True))


def test_the_statistician_alone_is_told_of_each_new_alert_once(watched):
    give(watched, "AA")
    assert told() == []
    give(watched, "A")
    assert told() == ["statistician@example.org"]
    give(watched, "A")
    assert told() == []
    give(watched, "BBB", site="2")
    assert told() == ["statistician@example.org"]


def test_an_alert_waits_for_a_statistician_even_after_a_pause(make_trial):
    trial = make_trial(BLOCKS | {"site_alert": 1}, roles=("investigator",))
    trial.enrol()
    assert trial.api("coordinator").post("pause/", {"reason": "Review."}).status_code == 200
    assert told() == []
    trial.join("statistician", "statistician")
    assert told() == ["statistician@example.org"]


def test_the_check_finds_a_lead_that_built_up_over_two_versions(watched):
    give(watched, "AA")
    amend(watched, method={**BLOCKS, "strata": ["sex"], "site_alert": 3})
    give(watched, "A")
    assert report(watched, "balance/")["alerts"] == []
    assert told() == ["statistician@example.org"]
    [alert] = report(watched, "balance/")["alerts"]
    assert (alert["site"], alert["number"], alert["imbalance"]) == ("1", 3, 3)


def test_one_trial_that_cannot_be_checked_does_not_stop_the_others(watched, make_trial, monkeypatch, caplog):
    give(make_trial(BLOCKS | {"site_alert": 1}, roles=FEW, code="U"), "A")
    real = watch.Arrivals
    monkeypatch.setattr(watch, "Arrivals", lambda trial: real(trial) if trial.code == "U" else 1 / 0)
    assert told() == ["statistician@example.org"]
    assert "The sites of T could not be checked" in caplog.text


def test_the_check_is_scheduled():
    app.finalize()
    assert app.conf.beat_schedule[tasks.check_sites.name]["schedule"] == 60


def test_an_alert_is_acknowledged_with_a_note_that_cannot_be_changed(watched):
    give(watched, "AAA")
    path = "reports/alerts/1/acknowledge/"
    assert "1 alert is not yet acknowledged" in text_of(watched.page("statistician", "reports/"))
    assert "Say what you found" in text_of(watched.page("statistician", path, {"note": " "}))
    assert watched.page("statistician", path, NOTE).status_code == 302
    api = watched.api("statistician")
    assert (api.post(path, NOTE).status_code, api.post(path, {"note": "Other."}).status_code) == (200, 409)
    assert api.post("reports/alerts/2/acknowledge/", NOTE).status_code == 404
    assert report(watched, "balance/")["alerts"][0]["acknowledgement"]["note"] == NOTE["note"]
    assert NOTE["note"] in text_of(watched.page("statistician", "reports/alerts/"))
    assert "alert is not yet acknowledged" not in text_of(watched.page("statistician", "reports/"))
    with as_owner(), pytest.raises(IntegrityError), transaction.atomic():
        Acknowledgement.objects.update(note="")


def test_blinded_people_learn_nothing_from_an_alert_or_its_acknowledgement(watched):
    give(watched, "AAA")
    trail = Entry.objects.filter(chain=watched.model.pk)
    before = trail.count(), watched.model.revision
    watch.check_all()
    assert watched.api("statistician").post("reports/alerts/1/acknowledge/", NOTE).status_code == 200
    assert (trail.count(), watched.model.revision) == before
    for who in ("coordinator", "monitor"):
        assert "alert" not in text_of(watched.page(who, "reports/")).lower()
        answers = [watched.page(who, f"reports/alerts/{site}/acknowledge/") for site in "12"]
        assert [answer.status_code for answer in answers] == [403, 403]
