import base64
import re

import pytest
from django.contrib.sessions.models import Session
from django.core.management import call_command
from django.utils import timezone

from tests.support.factories import PASSWORD, Api, text_of
from tests.trialsite.accounts.steps import (
    WRONG,
    code_for,
    is_signed_in,
    new_token,
    recorded,
    set_up_app,
    sign_in,
)
from tests.trialsite.trials.steps import sign
from trialsite.accounts import second_factor
from trialsite.accounts.models import Authenticator
from trialsite.errors import Forbidden
from trialsite.notices import outbox
from trialsite.trials.models import Trial

PAGE = "/account/second-factor/"


def enters(member, code):
    browser = sign_in(member).client
    browser.post("/sign-in/code/", {"code": code})
    return is_signed_in(browser)


@pytest.fixture
def app(ann, wait):
    made = set_up_app(ann.browser)
    wait(minutes=5)
    return made


def test_the_tests_own_app_gives_the_code_of_rfc_6238():
    assert code_for(base64.b32encode(b"12345678901234567890"), 59) == "287082"


def test_setting_up_needs_the_password_and_a_right_code_and_survives_a_reload(ann):
    secret = ann.browser.get(PAGE).context["key"].replace(" ", "")
    for form in ({"password": WRONG, "code": code_for(secret)}, {"password": PASSWORD, "code": "1234567"}):
        assert ann.browser.post(PAGE, form).context["form"].errors
    assert not Authenticator.objects.exists()
    assert secret not in str([session.get_decoded() for session in Session.objects.all()])
    assert set_up_app(ann.browser)[0] == secret


def test_the_password_alone_no_longer_signs_in(ann, app):
    answer = sign_in(ann, next="/notices/")
    assert answer.url == "/sign-in/code/"
    assert not is_signed_in(answer.client)
    assert answer.client.post(answer.url, {"code": code_for(app[0])}).url == "/notices/"
    assert recorded("signed in") == [(ann.email, {"second factor": True})]


def test_setting_up_ends_the_other_sign_ins(ann):
    other = sign_in(ann).client
    set_up_app(ann.browser)
    assert (is_signed_in(ann.browser), is_signed_in(other)) == (True, False)


def test_a_code_may_be_one_step_off_and_works_once(ann, app):
    now = timezone.now().timestamp()
    offsets = [-60, 60, -30, -30, 30, 0]
    assert [enters(ann, code_for(app[0], now + off)) for off in offsets] == [0, 0, 1, 0, 1, 0]


def test_a_code_may_be_typed_with_spaces_or_wide_digits(ann, app):
    assert enters(ann, " ".join(chr(ord(digit) + 0xFEE0) for digit in code_for(app[0])))


def test_a_recovery_code_works_once_and_new_ones_replace_the_old(ann, app):
    first, second, *_ = app[1]
    assert [enters(ann, first.upper()), enters(ann, first)] == [True, False]
    assert "9 unused recovery codes" in text_of(ann.browser.get(PAGE))
    renewed = ann.browser.post(PAGE, {"password": PASSWORD}).context["codes"]
    assert [enters(ann, second), enters(ann, renewed[0])] == [False, True]


def test_reloading_the_page_of_codes_keeps_those_codes(ann):
    [secret] = re.findall(r"secret=(\w+)", text_of(ann.browser.get(PAGE)))
    setting_up = {"password": PASSWORD, "code": code_for(secret)}
    first_codes = ann.browser.post(PAGE, setting_up).context["codes"]
    assert "No new recovery codes were made" in text_of(ann.browser.post(PAGE, setting_up, follow=True))
    assert enters(ann, first_codes[0])

    manage = ann.browser.get(PAGE)
    renewed = sign(manage).context["codes"]
    reloaded = sign(manage)
    assert "No new recovery codes were made" in text_of(reloaded)
    assert len(recorded("recovery codes renewed")) == 1
    assert len(set(sign(reloaded).context["codes"]) - set(renewed)) == 10


def test_the_database_holds_neither_the_secret_nor_the_codes(app):
    held = Authenticator.objects.get()
    stored = bytes(held.sealed) + str(held.recovery_codes).encode()
    secrets = [
        app[0].encode(),
        base64.b32decode(app[0]),
        *(code.replace("-", "").encode() for code in app[1]),
    ]
    assert not any(secret in stored for secret in secrets)


def test_giving_the_password_again_gives_no_more_tries_at_the_code(ann, app):
    assert not any(enters(ann, "no") for _ in range(10))
    assert not enters(ann, code_for(app[0]))
    assert recorded("second factor blocked") == [(ann.email, {})]


@pytest.mark.parametrize("change", ["time", "password"])
def test_half_a_sign_in_does_not_last(ann, app, wait, change):
    browser = sign_in(ann).client
    wait(minutes=11) if change == "time" else call_command("resetuser", ann.email)
    assert browser.post("/sign-in/code/", {"code": code_for(app[0])}).url.startswith("/sign-in/?")
    assert not is_signed_in(browser)


@pytest.mark.parametrize("by", ["owner", "administrator", "operator"])
def test_once_it_is_removed_the_password_is_enough(ann, app, users, by):
    if by == "operator":
        call_command("resetuser", ann.email, "--second-factor")
    elif by == "owner":
        ann.browser.post(PAGE, {"password": PASSWORD, "remove": ""})
    else:
        users[by].browser.post(f"/accounts/{ann.actor.person.pk}/second-factor/", {"password": PASSWORD})
    assert is_signed_in(ann.browser) == (by == "owner")
    assert "second factor removed" in text_of(sign_in(ann).client.get("/notices/"))


def test_nobody_else_removes_it(ann, app, users):
    with pytest.raises(Forbidden):
        second_factor.remove(users["bob"].actor, ann.actor.person)


def test_a_trial_that_requires_one_is_closed_to_sign_ins_and_tokens_without(trial):
    monitor = trial.users["monitor"]
    outbox.send([monitor.actor.person], "ZZSECRET", "Body", trial_id=trial.model.pk)
    Trial.objects.update(second_factor=True)

    def reaches(token):
        return [
            trial.page("monitor", "patients/").status_code == 200,
            "ZZSECRET" in text_of(monitor.browser.get("/notices/")),
            Api(token).get("trials/T/patients/").status_code == 200,
            bool(Api(token).get("trials/").json()["results"]),
            "ZZSECRET" in text_of(Api(token).get("notices/")),
        ]

    assert reaches(monitor.token) == [False] * 5
    assert f'href="{PAGE}"' in text_of(trial.page("monitor"))
    assert trial.api("monitor").get().json()["code"] == "second_factor_required"
    set_up_app(monitor.browser)
    assert reaches(monitor.token) == [True, True, False, False, False]
    assert reaches(token := new_token(monitor.browser)) == [True] * 5
    monitor.browser.post(PAGE, {"password": PASSWORD, "remove": ""})
    assert reaches(token) == [False] * 5


def test_a_coordinator_cannot_require_what_would_lock_them_out(draft):
    answer = draft.api("coordinator").patch("", {"second_factor": True})
    assert (answer.status_code, list(answer.json()["fields"])) == (409, ["second_factor"])
    assert not draft.model.second_factor
