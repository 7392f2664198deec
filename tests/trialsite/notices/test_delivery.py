import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import F
from django.test import Client
from django.utils import timezone

from tests.support.factories import PASSWORD, Api, patient, text_of
from tests.support.harness import PYTHONPATH, broker, database_url, eventually, worker
from trialsite.home import Home
from trialsite.notices import delivery, outbox
from trialsite.notices.models import Notice
from trialsite.server import services
from trialsite.trials import members

INVITED = {"email": "new@example.org", "role": "monitor"}


@pytest.fixture
def ann(users):
    return users["ann"].actor.person


def let_pass(**span):
    span = timedelta(**span)
    Notice.objects.update(created_at=F("created_at") - span, due_at=F("due_at") - span)


def links_in(mails):
    return [link for mail in mails for link in re.findall(r"http\S+", mail.get_content())]


@pytest.mark.django_db(transaction=True)
def test_a_real_worker_delivers_each_notice_once_through_a_stop_of_the_mail_server(
    smtp, ann, tmp_path, monkeypatch
):
    monkeypatch.setattr(services, "BACKGROUND_NICENESS", 0)
    outbox.send([ann], "Before", "Body")
    with broker(tmp_path) as url:
        given = {
            "TRIALSITE_MAIL_URL": f"smtp://127.0.0.1:{smtp.port}",
            "DATABASE_URL": database_url(connection),
        }
        for name, value in (given | {"REDIS_URL": url, "PYTHONPATH": PYTHONPATH}).items():
            monkeypatch.setenv(name, value)
        with worker(url, mail=True), services.scheduler(Home(tmp_path), holding=()):
            eventually(Notice.objects.exclude(sent_at=None).exists)
            smtp.stop()
            for number in range(20):
                outbox.send([ann], f"During {number:02}", "Body")
            eventually(lambda: Notice.objects.filter(failure="ConnectionRefusedError").count() == 20)
            smtp.start()
            let_pass(seconds=5)
            eventually(lambda: not Notice.objects.filter(sent_at=None).exists())
    assert smtp.subjects == ["Before", *(f"During {number:02}" for number in range(20))]


def test_enrolment_goes_on_with_neither_mail_server_nor_broker(smtp, trial):
    smtp.stop()
    assert trial.api("investigator").post("patients/", patient()).status_code == 201
    assert delivery.deliver_due() == 0
    assert not Notice.objects.filter(due_at=None).exists()


def test_pauses_double_up_to_five_minutes_and_end_after_a_week(smtp, ann, users):
    smtp.stop()
    outbox.send([ann], "Subject", "Body")
    pauses = []
    for _ in range(8):
        before = timezone.now()
        delivery.deliver_due()
        pauses.append((Notice.objects.get().due_at - before).seconds // 5 * 5)
        let_pass(minutes=6)
    assert pauses == [5, 10, 20, 40, 80, 160, 320, 320]
    warning = text_of(users["administrator"].browser.get("/accounts/"))
    assert "1 message is waiting" in warning
    assert "ConnectionRefusedError" in warning
    let_pass(days=7)
    delivery.deliver_due()
    assert "Not mailed" in text_of(users["ann"].browser.get("/notices/"))


def test_a_refused_address_holds_up_no_other_and_is_not_logged(smtp, db, caplog):
    outbox.send(["nobody@example.org", "not an\naddress", "somebody@example.org"], "Subject", "Body")
    assert delivery.deliver_due() == 1
    assert [mail["To"] for mail in smtp.mails] == ["somebody@example.org"]
    assert "was not mailed" in caplog.text
    assert "nobody" not in caplog.text


def test_text_arrives_as_it_was_written_and_adds_no_header(smtp, ann, settings):
    body = "Größe 水\n.\n" + "long " * 400 + "line"
    outbox.send([ann], "Zürich\r\nBcc: other@example.org", body, link="/notices/")
    delivery.deliver_due()
    [mail] = smtp.mails
    assert (mail["Subject"], mail["Bcc"]) == ("Zürich Bcc: other@example.org", None)
    assert mail.get_content().replace("\r\n", "\n") == f"{body}\n\n{settings.PUBLIC_URL}/notices/\n"


def test_a_notice_taken_by_a_worker_that_died_is_sent_later(smtp, ann, monkeypatch):
    outbox.send([ann], "Subject", "Body")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(delivery, "_deliver", lambda *_: sys.exit())
        delivery.deliver_due()
    assert delivery.deliver_due() == 0
    let_pass(minutes=2)
    assert delivery.deliver_due() == 1


@pytest.mark.django_db(transaction=True)
def test_workers_side_by_side_send_nothing_twice(smtp):
    addresses = [f"reader{number:02}@example.org" for number in range(30)]
    outbox.send(addresses, "Subject", "Body")

    def work(_):
        with closing(connection):
            return delivery.deliver_due()

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(work, range(3))) == 30
    assert sorted(mail["To"] for mail in smtp.mails) == addresses


def test_waiting_mail_is_not_sent_to_someone_who_has_left(trial, smtp):
    outbox.send([trial.users["pharmacist"].actor.person], "An arm", "Body", trial_id=trial.model.pk)
    members.remove_member(trial.access("coordinator"), trial.access("pharmacist").memberships[0].pk)
    delivery.deliver_due()
    theirs = [mail["Subject"] for mail in smtp.mails if mail["To"] == "pharmacist@example.org"]
    assert theirs == ["T: your role has ended"]


def test_an_invitation_is_mailed_leaves_no_copy_and_lets_its_reader_join(trial, smtp):
    member = trial.api("coordinator").post("members/", INVITED).json()
    trial.page("coordinator", f"members/{member['id']}/invite/", {})
    delivery.deliver_due()
    assert smtp.subjects == ["You are invited to join T as monitor"] * 2
    assert not Notice.objects.filter(email=INVITED["email"]).exists()
    old, new = links_in(smtp.mails)
    browser = Client()
    assert (old, browser.get(old).status_code) == (member["invitation_url"], 404)
    form = {"name": "New", "new_password": PASSWORD, "repeated": PASSWORD}
    assert browser.post(new, form, follow=True).request["PATH_INFO"] == "/trials/T/"
    assert Client().get(new).status_code == 404


def test_without_mail_the_link_is_copied_and_a_known_person_reads_a_notice(trial):
    page = trial.page("coordinator", "members/invite/", INVITED | {"all_sites": "on"})
    assert f'<code id="link">{page.context["link"]}' in text_of(page)
    [notice] = Api(trial.users["clerk"].token).get("notices/").json()["results"]
    assert (notice["subject"], notice["url"]) == (
        "You have joined T as clerk",
        "http://127.0.0.1:8000/trials/T/",
    )
