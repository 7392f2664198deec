import pytest
from django.db import transaction

from tests.support.factories import text_of
from trialsite.accounts.models import Person
from trialsite.errors import Unavailable
from trialsite.notices import outbox
from trialsite.notices.mail_server import mail_settings
from trialsite.notices.models import Notice, Text
from trialsite.trials import members


@pytest.fixture
def ann(users):
    return users["ann"].actor.person


def page(users, name, path="/notices/"):
    return text_of(users[name].browser.get(path))


def test_a_notice_to_many_readers_is_one_statement(users, ann, settings, django_assert_num_queries):
    settings.EMAIL_HOST = "127.0.0.1"
    readers = [ann, users["bob"].actor.person, "New@example.org", "ann@example.org", ann]
    with django_assert_num_queries(1):
        outbox.send(readers, "Subject", "Body")
    assert sorted(Notice.objects.values_list("email", "mail_only")) == [
        ("ann@example.org", False),
        ("bob@example.org", False),
        ("new@example.org", True),
    ]


def test_a_notice_falls_with_its_act(ann):
    with transaction.atomic():
        outbox.send([ann], "Subject", "Body")
        transaction.set_rollback(True)
    assert not Notice.objects.exists()


def test_a_stored_notice_tells_nothing_and_opens_for_no_other_address(ann):
    for arm in ("ZZSECRET", "ZZSECRET with a much longer name"):
        outbox.send([ann], arm, f"The arm is {arm}.", link=f"/{arm}/")
    short, long = Notice.objects.order_by("pk")
    assert b"ZZSECRET" not in bytes(short.sealed)
    assert len(short.sealed) == len(long.sealed)
    short.email = "other@example.org"
    with pytest.raises(Unavailable):
        Text.of(short)


def test_without_a_mail_server_nothing_waits_for_one_and_no_link_is_kept(ann):
    assert not outbox.mail_is_configured()
    outbox.send([ann, "new@example.org"], "Open", "Body")
    outbox.send([ann], "Private", "Body", private=True)
    assert list(Notice.objects.values_list("email", "due_at")) == [(ann.email, None)]


def test_a_deactivated_person_gets_nothing(ann):
    outbox.send([Person(pk=ann.pk, email=ann.email, is_active=False)], "Subject", "Body")
    assert not Notice.objects.exists()


@pytest.mark.parametrize("link", ["https://example.org/", "//example.org/", "javascript:alert(1)"])
def test_a_notice_links_only_to_this_site(ann, link):
    with pytest.raises(ValueError, match="only to this site"):
        outbox.send([ann], "Subject", "Body", link=link)


def test_people_read_their_own_notices_as_text_and_the_count_goes(users, ann, settings):
    settings.EMAIL_HOST = "127.0.0.1"
    outbox.send([ann], "<b>Stock</b>", "Low <i>stock</i>", link=f"{settings.PUBLIC_URL}/trials/T/")
    outbox.send([ann], "A reset link", "Body", private=True)
    assert "Notices (1)" in page(users, "ann", "/account/")
    assert "Stock" not in page(users, "bob")
    shown = page(users, "ann")
    assert '<a href="/trials/T/">&lt;b&gt;Stock&lt;/b&gt;</a>' in shown
    assert "Low &lt;i&gt;stock" in shown
    assert "reset link" not in shown
    assert "Notices (" not in page(users, "ann", "/account/")


def test_notices_on_later_pages_stay_unread_until_marked(users, ann, django_assert_max_num_queries):
    for number in range(125):
        outbox.send([ann], f"Number {number}", "Body")
    assert "Notices (99+)" in page(users, "ann")
    with django_assert_max_num_queries(10):
        assert "Notices (85)" in page(users, "ann", "/notices/?page=2")
    users["ann"].browser.post("/notices/")
    assert "Notices (" not in page(users, "ann")


def test_whoever_leaves_a_trial_loses_its_notices(trial):
    person = trial.users["pharmacist"].actor.person
    outbox.send([person], "ZZSECRET", "Body", trial_id=trial.model.pk)
    assert "ZZSECRET" in page(trial.users, "pharmacist")
    members.remove_member(trial.access("coordinator"), trial.access("pharmacist").memberships[0].pk)
    outbox.send([person], "You have left", "Body", trial_id=trial.model.pk)
    shown = page(trial.users, "pharmacist")
    assert "ZZSECRET" not in shown
    assert "You have left" in shown


def test_the_mail_url_gives_server_login_and_encryption():
    assert mail_settings("smtp+tls://me%40example.org:p%2Fw@mail.example.org") == {
        "EMAIL_HOST": "mail.example.org",
        "EMAIL_PORT": 587,
        "EMAIL_HOST_USER": "me@example.org",
        "EMAIL_HOST_PASSWORD": "p/w",
        "EMAIL_USE_TLS": True,
        "EMAIL_USE_SSL": False,
    }


@pytest.mark.parametrize("url", ["mail.example.org", "http://h:25", "smtp://u:hush/1@h", "smtp://u:hush@"])
def test_a_wrong_mail_url_is_refused_without_quoting_it(url):
    with pytest.raises(Unavailable, match="TRIALSITE_MAIL_URL") as refused:
        mail_settings(url)
    assert "hush" not in refused.value.detail
