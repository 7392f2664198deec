"""The weekly digest: who gets it, when, and what it may hold."""

from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from assessment.attention import digest, tasks
from tests.support.factories import text_of
from trialsite.accounts import subscriptions
from trialsite.accounts.models import DigestSubscription, Person
from trialsite.notices import delivery
from trialsite.notices.models import Notice
from trialsite.trials.models import Trial


def make_due(weeks_ago=0):
    DigestSubscription.objects.update(due_at=timezone.now() - timedelta(weeks=weeks_ago))


@pytest.mark.parametrize(
    ("after", "day"),
    [
        ("2027-01-04T04:59Z", 4),
        ("2027-01-04T05:00Z", 11),
        ("2026-12-31T23:00Z", 4),
        ("2027-01-04T09:00+09:00", 4),
    ],
)
def test_it_is_due_on_the_next_monday_morning(after, day):
    assert subscriptions.next_time(datetime.fromisoformat(after)) == datetime(2027, 1, day, 5, tzinfo=UTC)


def test_it_is_mailed_once_and_only_to_those_who_ask(trial, settings, mailoutbox, monkeypatch):
    browser = trial.users["coordinator"].browser
    assert browser.post("/account/digest/", {"on": ""}).status_code == 409
    settings.EMAIL_HOST = "mail.invalid"
    monkeypatch.setattr(
        tasks.send_digest, "apply_async", lambda arguments, **_: tasks.send_digest(*arguments)
    )

    def mailed():
        mailoutbox.clear()
        tasks.queue_digests()
        delivery.deliver_due()
        return [mail.to for mail in mailoutbox]

    assert "Stop the weekly digest" in text_of(browser.post("/account/digest/", {"on": ""}, follow=True))
    assert mailed() == []
    make_due(weeks_ago=3)
    assert mailed() == [["coordinator@example.org"]]
    assert mailed() == []

    # A second worker sends it while the first is still writing.
    write = digest.write

    def write_slowly(person):
        monkeypatch.setattr(digest, "write", write)
        digest.send_if_due(person.pk)
        return write(person)

    monkeypatch.setattr(digest, "write", write_slowly)
    make_due()
    assert mailed() == [["coordinator@example.org"]]

    make_due()
    Person.objects.update(is_active=False)
    assert mailed() == []
    Person.objects.update(is_active=True)
    browser.post("/account/digest/", {"off": ""})
    assert mailed() == []
    assert not Notice.objects.filter(mail_only=True).exists()


def test_it_has_headlines_alone_and_nothing_of_a_trial_that_needs_a_second_factor(make_trial, settings):
    for code in ("PAUSED", "GUARDED"):
        trial = make_trial(code=code, roles=["investigator"])
        trial.enrol()
        trial.api("coordinator").patch("sites/2/", {"status": "paused", "reason": "Flood."})
        trial.api("coordinator").post("pause/", {"reason": "A review."})
    Trial.objects.filter(code="GUARDED").update(second_factor=True)
    written = digest.write(trial.users["coordinator"].actor.person)
    assert written.subject == "Your weekly digest: 1 trial needs attention"
    about, left_out, _ = written.body.split("\n\n")
    assert about.startswith("PAUSED\n- Urgent: The trial is paused\n")
    assert about.endswith(f"{settings.PUBLIC_URL}/trials/PAUSED/attention/")
    assert "- Note: 1 site is paused" in about
    assert "Sign in to see GUARDED" in left_out
    assert [word for word in ("South", "P-1", "Aspirin", "Control", "Flood") if word in written.body] == []
    assert digest.write(trial.users["outsider"].actor.person) is None
