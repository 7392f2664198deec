"""Each person and address has an allowance of requests."""

import pytest
from django.db import connection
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
        allowances.spend(caller, per_minute=1)
    with pytest.raises(throttling.TooMany):
        allowances.spend("c", per_minute=1)
