"""What becomes of mail that a real SMTP server refuses, and who is told."""

from datetime import timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from registry import telephone
from tests.support.factories import patient, text_of
from trialsite.notices import delivery, outbox
from trialsite.notices.models import Notice, Text


@pytest.fixture
def ann(users):
    return users["ann"].actor.person


def let_pass(**span):
    times = ("created_at", "due_at", "expires_at", "given_up_at")
    Notice.objects.update(**{name: F(name) - timedelta(**span) for name in times})


def told(person):
    return [Text.of(notice) for notice in Notice.objects.filter(person=person).order_by("pk")]


@pytest.mark.parametrize(
    ("address", "why"),
    [
        ("nobody@example.org", "refused the address, with the code 550 5.1.1"),
        ("spam@example.org", "refused the message, with the code 554 5.7.1"),
        ("jürgen@example.org", "The address is not one that mail can be sent to"),
    ],
)
def test_a_permanent_refusal_ends_the_attempts_and_is_shown(smtp, ann, users, address, why):
    outbox.send([address], "An invitation", "Body", link="/invitations/secret/", sender=ann)
    delivery.deliver_due()
    let_pass(hours=1)
    delivery.deliver_due()
    assert smtp.recipients.count(address) <= 1
    assert smtp.subjects == [f"Mail to {address} was not delivered"]
    [notice] = told(ann)
    assert "“An invitation”" in notice.body
    assert why in notice.body
    assert "secret" not in str(notice)
    assert Text.of(Notice.objects.get(email=address)) == ("An invitation", "", "")
    people_page = text_of(users["administrator"].browser.get("/accounts/"))
    assert address in people_page
    assert why in people_page


def test_the_inviter_is_told_of_a_mistyped_address(trial, smtp):
    trial.api("coordinator").post("members/", {"email": "nobody@example.org", "role": "monitor"})
    delivery.deliver_due()
    assert "Mail to nobody@example.org was not delivered" in text_of(
        trial.users["coordinator"].browser.get("/notices/")
    )


def test_an_undelivered_confirmation_can_still_be_erased(trial, smtp):
    call = patient("call", caller="Dr Day", caller_email="nobody@example.org")
    trial.api("clerk").post("patients/", call)
    delivery.deliver_due()
    assert Notice.objects.get(email="nobody@example.org").given_up_at
    telephone.delete_confirmation(trial.model, trial.model.patients.get())
    assert not Notice.objects.filter(email="nobody@example.org").exists()


def test_an_undelivered_address_is_forgotten_after_two_weeks(smtp, db):
    outbox.send(["nobody@example.org"], "Subject", "Body")
    delivery.deliver_due()
    let_pass(days=13)
    delivery.deliver_due()
    assert [row["email"] for row in delivery.backlog()["given_up"]] == ["nobody@example.org"]
    let_pass(days=1)
    delivery.deliver_due()
    assert not Notice.objects.exists()


def test_a_reader_whose_mailbox_is_gone_keeps_the_notice_and_sees_why(smtp, ann, users):
    smtp.to_rcpt["ann"] = "550 No such mailbox"
    outbox.send([ann], "Stock is low", "Body", sender=ann)
    delivery.deliver_due()
    assert smtp.recipients == [ann.email] * 2, "The notice of the failure fails too, and leads to no other."
    page = text_of(users["ann"].browser.get("/notices/"))
    assert "Stock is low" in page
    assert "Not mailed" in page
    assert "refused the address, with the code 550." in page


@pytest.mark.parametrize(
    ("address", "failure"),
    [("busy@example.org", "SMTPRecipientsRefused 450 4.2.0"), ("full@example.org", "SMTPDataError 452")],
)
def test_a_passing_refusal_keeps_its_code_and_holds_up_no_other_mail(smtp, ann, address, failure):
    outbox.send([address, "next@example.org"], "Subject", "Body", sender=ann)
    assert delivery.deliver_due() == 1
    assert Notice.objects.exclude(due_at=None).get().failure == failure
    assert told(ann) == []


def test_greylisted_mail_arrives_at_the_next_attempt(smtp, db):
    outbox.send(["busy@example.org"], "Subject", "Body")
    delivery.deliver_due()
    del smtp.to_rcpt["busy"]
    assert delivery.deliver_due() == 0
    let_pass(seconds=5)
    assert delivery.deliver_due() == 1


def test_a_server_that_shuts_down_loses_no_mail(smtp, db):
    outbox.send(["closing@example.org"], "Subject", "Body")
    outbox.send(["next@example.org"], "Subject", "Body")
    delivery.deliver_due()
    waiting = Notice.objects.exclude(due_at=None)
    assert [notice.failure for notice in waiting] == ["SMTPRecipientsRefused 421"] * 2


@pytest.mark.parametrize("server_is_back", [True, False])
def test_mail_whose_link_has_expired_is_not_sent(smtp, ann, server_is_back):
    smtp.stop()
    in_an_hour = timezone.now() + timedelta(hours=1)
    outbox.send(["new@example.org"], "A link", "Body", expires_at=in_an_hour, sender=ann)
    delivery.deliver_due()
    let_pass(hours=1)
    if server_is_back:
        smtp.start()
    delivery.deliver_due()
    assert "new@example.org" not in smtp.recipients
    [notice] = told(ann)
    assert "Its link expired before it could be sent (ConnectionRefusedError)." in notice.body


def test_the_sender_of_urgent_mail_hears_of_a_delay_at_once_and_its_pauses_stay_short(smtp, ann):
    smtp.stop()
    outbox.send(["doctor@example.org"], "A link", "Body", urgent=True, sender=ann)
    pauses = []
    for _ in range(4):
        before = timezone.now()
        delivery.deliver_urgent()
        assert [notice.subject for notice in told(ann)] == ["Mail to doctor@example.org is delayed"]
        pauses.append((Notice.objects.get(person=None).due_at - before).seconds // 5 * 5)
        let_pass(minutes=1)
    assert pauses == [5, 10, 20, 20]


def test_a_notice_that_does_not_open_keeps_its_cause_and_holds_up_no_other(smtp, db):
    outbox.send(["first@example.org"], "Subject", "Body")
    Notice.objects.update(sealed=b"damaged")
    outbox.send(["next@example.org"], "Subject", "Body")
    assert delivery.deliver_due() == 1
    assert Notice.objects.get().failure == "Unavailable"
