"""Requests that are too large, unfit or too many, and the pages that say so."""

import io

import pytest
from django.core.exceptions import PermissionDenied
from django.db import OperationalError, connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from tests.support.factories import patient, text_of
from tests.trialsite.accounts.steps import sign_in
from trialsite.accounts import throttling


@pytest.fixture
def clock(monkeypatch, settings):
    """Allowances of 6 a minute, and a clock that stands at `clock[0]` seconds."""
    now = [0]
    settings.REQUESTS_A_MINUTE = 6
    monkeypatch.setattr(throttling, "VISITOR_REQUESTS_A_MINUTE", 6)
    monkeypatch.setattr(throttling, "monotonic", lambda: now[0])
    return now


def statuses(send, times):
    return [send().status_code for _ in range(times)]


@pytest.mark.parametrize("path", ["/sign-in/", "/api/v1/trials/"])
@pytest.mark.parametrize("length", ["30000001", "0" * 30 + "30000001", "9" * 5000], ids=["just", "0s", "9s"])
def test_a_request_over_30_megabytes_is_refused_unread(path, length):
    answer = Client().generic("POST", path, CONTENT_LENGTH=length)
    assert (answer.status_code, "30,000,000 bytes" in text_of(answer)) == (413, True)


def test_a_document_over_5_megabytes_is_refused(trial):
    api = trial.api("coordinator")
    padded = b'{"reason": "So"}'.ljust(5_000_000)
    assert api.post("pause/", padded + b" ").json()["code"] == "too_large"
    assert api.post("pause/", padded).status_code == 200


@pytest.mark.parametrize(
    "form",
    [{"a": "x" * 5_000_001}, {"a": [""] * 6001}, {"a": [io.BytesIO(b"x") for _ in range(6)]}],
    ids=["text", "fields", "files"],
)
def test_a_form_that_holds_too_much_is_told_the_limits(form):
    answer = Client().post("/sign-in/", form)
    assert (answer.status_code, "6,000 fields" in text_of(answer)) == (413, True)


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        ({"HTTP_TRANSFER_ENCODING": "chunked"}, 411),
        ({"CONTENT_LENGTH": "9", "wsgi.input": io.BytesIO()}, 400),
    ],
)
def test_a_body_that_was_not_read_is_never_taken_for_an_empty_one(trial, sent, status):
    """An empty one would give this member all sites."""
    member = trial.join("local", "monitor", ["1"])
    answer = trial.api("coordinator").client.generic("PUT", f"/api/v1/trials/T/members/{member.pk}/", **sent)
    assert (answer.status_code, len(trial.access("local").memberships[0].sites)) == (status, 1)


def test_an_enrolment_without_the_last_slash_is_not_redirected_into_a_listing(trial):
    assert "end with a slash" in trial.api("investigator").post("patients", patient()).json()["detail"]
    assert trial.api("investigator").get("patients").status_code == 301


@pytest.mark.parametrize(
    ("path", "headers", "status", "words"),
    [
        ("/sign-in/?next=%00", {}, 400, "NUL character"),
        ("/invitations/a%00/", {}, 400, "NUL character"),
        ("/", {"Host": "other.example"}, 400, "TRIALSITE_URL"),
        ("/accounts/", {}, 403, "Only an administrator"),
        ("/trials/T/balance/", {}, 403, "member of T as clerk"),
        ("/trials/NONE/", {}, 404, "You are clerk@example.org"),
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


def test_a_persons_allowance_covers_pages_and_tokens_and_fills_again(trial, clock):
    api = trial.api("monitor")
    assert statuses(api.get, 7) == [200] * 6 + [429]
    assert (api.get().json()["code"], api.get()["Retry-After"]) == ("too_many_requests", "10")
    assert "Wait before you try again" in text_of(trial.page("monitor"))
    assert trial.api("clerk").get().status_code == 200
    clock[0] += 20
    assert statuses(api.get, 3) == [200, 200, 429]


def test_enrolments_go_on_when_the_allowance_is_spent_but_refused_ones_count(trial, clock):
    api = trial.api("investigator")
    assert statuses(api.get, 7)[-1] == 429
    assert [api.post("patients/", patient(number)).status_code for number in range(8)] == [201] * 8
    assert statuses(lambda: api.post("patients/", {}), 7) == [400] * 6 + [429]


def test_a_flood_from_a_hospitals_address_spares_known_browsers_and_the_health_check(users, clock):
    ward = sign_in(users["ann"]).client
    ward.post("/sign-out/")
    assert statuses(lambda: Client().get("/api/v1/trials/"), 6)[-2:] == [401, 429]
    assert Client().get("/sign-in/").status_code == 429
    assert Client().get("/health/").status_code != 429
    assert sign_in(users["ann"], browser=ward).status_code == 302


def test_letting_an_enrolment_in_costs_only_the_query_that_finds_its_token(trial):
    api = trial.api("investigator")
    with CaptureQueriesContext(connection) as queries:
        assert api.post("patients/", patient()).status_code == 201
    asked = [query["sql"] for query in queries]
    assert ["accounts_token" in asked[0], "trials_membership" in asked[1]] == [True, True]
    assert not any("accounts_tally" in sql or "django_session" in sql for sql in asked)
    assert sum("notices_notice" in sql for sql in asked) <= 1


def test_the_memory_of_callers_is_bounded(monkeypatch):
    monkeypatch.setattr(throttling, "MOST_CALLERS", 2)
    allowances = throttling.Allowances()
    for caller in "abca":
        allowances.spend(caller, a_minute=1)
    with pytest.raises(throttling.TooMany):
        allowances.spend("c", a_minute=1)
