import pytest
from django.test import Client

from tests.support.factories import UserFixture
from tests.trialsite.accounts.steps import WRONG, is_signed_in, recorded, sign_in
from trialsite.accounts.models import Tally
from trialsite.audit.models import Entry


def test_an_address_signs_in_however_it_is_typed_and_signs_out(ann):
    browser = sign_in(ann, username=" ANN@Example.org ").client
    assert is_signed_in(browser)
    assert recorded("signed in") == [(ann.email, {"second factor": False})]
    browser.post("/sign-out/")
    assert not is_signed_in(browser)


@pytest.mark.parametrize(
    ("asked", "reached"),
    [("/notices/?page=2",) * 2, *((bad, "/") for bad in ["//example.org", "/\\example.org", "x:1", "/\n"])],
)
def test_signing_in_leads_on_only_within_this_site(ann, asked, reached):
    assert sign_in(ann, next=asked).url == reached


def test_a_wrong_password_and_an_unknown_address_get_the_same_answers(ann):
    known, unknown = ([sign_in(who, WRONG) for _ in range(11)] for who in (ann, UserFixture("nobody")))
    assert [answer.status_code for answer in known] == [200] * 10 + [429]
    assert [answer.status_code for answer in unknown] == [200] * 10 + [429]
    assert known[0].context["form"].errors == unknown[0].context["form"].errors


def test_failures_are_recorded_but_not_what_was_typed_which_may_be_a_password(ann):
    sign_in(ann, WRONG)
    sign_in(ann, username="hunter2")
    assert recorded("sign-in failed") == [(ann.email, {}), ("an unknown address", {})]
    assert "hunter2" not in str([*Entry.objects.values(), *Tally.objects.values()])


def test_the_trail_has_the_address_that_the_proxy_saw(ann, settings):
    forwarded = {"X-Forwarded-For": "192.0.2.1, 192.0.2.2"}
    sign_in(ann, WRONG, Client(headers=forwarded))
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    sign_in(ann, WRONG, Client(headers=forwarded))
    failures = Entry.objects.filter(action="sign-in failed").order_by("sequence")
    assert [entry.via for entry in failures] == ["address 127.0.0.1", "address 192.0.2.2"]
