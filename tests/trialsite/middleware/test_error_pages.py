"""A refusal or a failure gets a page that says what to do."""

import pytest
from django.core.exceptions import PermissionDenied
from django.db import OperationalError
from django.test import Client

from tests.support.factories import text_of


@pytest.mark.parametrize(
    ("path", "headers", "status", "words"),
    [
        ("/sign-in/?next=%00", {}, 400, "NUL character"),
        ("/invitations/a%00/", {}, 400, "NUL character"),
        ("/", {"Host": "other.example"}, 400, "TRIALSITE_URL"),
        ("/accounts/", {}, 403, "Only a Trialsite administrator"),
        ("/trials/T/balance/", {}, 403, "member of T as clerk"),
        ("/trials/NONE/", {}, 404, "You are signed in as clerk@example.org"),
        ("/nothing/", {}, 404, "typing mistake"),
        ("/sign-out/", {}, 405, "Use the link or button"),
    ],
)
def test_a_refusal_is_a_page_that_says_why_and_leads_on(trial, path, headers, status, words):
    answer = trial.users["clerk"].browser.get(path, headers=headers)
    assert (answer.status_code, words in text_of(answer)) == (status, True)
    assert "<a href" in text_of(answer).partition("<main")[2]


def test_a_browser_without_cookies_is_told_so():
    answer = Client(enforce_csrf_checks=True).post("/sign-in/")
    assert (answer.status_code, "accept this site&#x27;s cookies" in text_of(answer)) == (403, True)


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyError, 500), (OperationalError, 503), (PermissionDenied, 403)]
)
def test_a_failure_keeps_its_cause_from_the_page_and_the_api(trial, monkeypatch, fault, status):
    def fail(*_):
        raise fault("ZZSECRET")

    monkeypatch.setattr("trialsite.trials.access.Access.require", fail)
    api = trial.api("clerk")
    api.client.raise_request_exception = trial.users["clerk"].browser.raise_request_exception = False
    page = trial.page("clerk")
    answer = api.get()
    assert page.status_code == answer.status_code == status
    assert list(answer.json()) == ["code", "detail", "fields"]
    assert "ZZSECRET" not in text_of(page) + text_of(answer)
