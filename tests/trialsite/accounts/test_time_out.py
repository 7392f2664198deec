import re

import pytest
from django.contrib.sessions.models import Session
from django.test import Client

from tests.support.factories import PASSWORD, text_of
from tests.trialsite.accounts.steps import is_signed_in, sign_in

ENROL = "/trials/T/enrol/"
HALF = {"site": "2", "patient_id": "P-ZZ7", "factors.sex": "M", "eligibility.onset": "True"}
WHOLE = HALF | {"factors.age": "71", "consent": "True", "confirm": ""}


@pytest.fixture
def doctor(trial):
    return trial.users["investigator"]


def shows_the_answers(page):
    text = text_of(page)
    ticked = re.findall(r'name="([\w.]+)" value="(\w+)"[^>]* checked', text)
    typed = 'value="P-ZZ7"' in text and 'value="2" selected' in text
    return typed and {("factors.sex", "M"), ("eligibility.onset", "True")} <= set(ticked)


def test_thirty_idle_minutes_end_a_sign_in(ann, wait):
    browser = sign_in(ann).client
    for _ in range(3):
        wait(minutes=29)
        assert is_signed_in(browser)
    wait(minutes=31)
    assert "30 minutes without activity" in text_of(browser.get("/account/", follow=True))
    assert not is_signed_in(browser)


def test_twelve_hours_end_even_a_busy_one(ann, wait):
    browser = sign_in(ann).client
    still = []
    for _ in range(25):
        wait(minutes=29)
        still.append(is_signed_in(browser))
    assert still == [True] * 24 + [False]


@pytest.mark.parametrize("form", [HALF, WHOLE])
def test_an_enrolment_sent_too_late_comes_back_filled_in_and_allocates_nothing(trial, doctor, wait, form):
    browser = sign_in(doctor).client
    wait(hours=13)
    asked = browser.post(ENROL, form, follow=True)
    assert "your answers are kept" in text_of(asked)
    assert "P-ZZ7" not in str([session.get_decoded() for session in Session.objects.all()])
    back = sign_in(doctor, browser=browser, next=asked.context["form"].next_url)
    assert shows_the_answers(browser.get(back.url))
    assert trial.arms() == []
    assert "P-ZZ7" not in text_of(browser.get(ENROL))


def test_the_next_person_at_that_computer_does_not_get_the_answers(trial, doctor, wait):
    browser = sign_in(doctor).client
    wait(hours=1)
    browser.post(ENROL, HALF)
    page = sign_in(trial.users["clerk"], browser=browser).client.get(ENROL)
    assert (page.status_code, "P-ZZ7" in text_of(page)) == (200, False)


def test_a_password_is_not_kept(trial, wait):
    browser = sign_in(trial.users["coordinator"]).client
    wait(hours=1)
    browser.post("/trials/T/close/", {"reason": "Enough", "password": PASSWORD})
    page = sign_in(trial.users["coordinator"], browser=browser).client.get("/trials/T/close/")
    assert page.wsgi_request.kept_answers == {"reason": ["Enough"]}


def test_a_button_that_has_no_page_leads_back_to_where_it_was(ann, wait):
    browser = sign_in(ann).client
    wait(hours=1)
    asked = browser.post("/account/tokens/1/revoke/", headers={"Referer": "http://testserver/account/"})
    assert asked.url == "/sign-in/?next=/account/"


@pytest.mark.parametrize("source", ["same-origin", "cross-site"])
def test_a_form_outdated_by_a_new_sign_in_is_kept_unless_it_came_from_elsewhere(trial, doctor, source):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(doctor.actor.person)
    browser.get(ENROL)
    stale = WHOLE | {"csrfmiddlewaretoken": "a" * 64}
    answer = browser.post(ENROL, stale, headers={"Sec-Fetch-Site": source}, follow=True)
    assert (answer.status_code, shows_the_answers(answer)) == (
        (200, True) if source == "same-origin" else (403, False)
    )
    assert trial.arms() == []


def test_an_outdated_sign_in_form_does_not_displace_the_kept_answers(trial, doctor):
    browser = Client(enforce_csrf_checks=True)
    ours = {"Sec-Fetch-Site": "same-origin"}
    browser.force_login(doctor.actor.person)
    browser.post(ENROL, HALF, headers=ours)
    browser.post("/sign-in/", {"username": doctor.email}, headers=ours)
    assert shows_the_answers(browser.get(ENROL))
