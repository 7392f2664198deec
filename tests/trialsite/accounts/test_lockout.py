"""Too many wrong passwords block a guesser, and nobody else."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from django.db import connection
from django.test import Client

from tests.support.factories import PASSWORD, text_of
from tests.trialsite.accounts.steps import WRONG, recorded, sign_in
from trialsite.accounts import lockout, tasks
from trialsite.accounts.models import Tally
from trialsite.accounts.visitors import Visitor
from trialsite.errors import TooMany


def test_ten_wrong_passwords_block_even_the_right_one_for_a_quarter_of_an_hour(ann, wait):
    for _ in range(10):
        sign_in(ann, WRONG)
    wait(minutes=5)
    blocked = sign_in(ann)
    assert (blocked.status_code, blocked["Retry-After"]) == (429, "600")
    assert "Wait 10 minutes" in text_of(sign_in(ann))
    assert recorded("sign-in blocked") == [(ann.email, {})]
    wait(minutes=10)
    assert "Many failed attempts" in text_of(sign_in(ann).client.get("/notices/"))


def test_a_right_password_starts_the_count_afresh(ann):
    for password in [WRONG] * 9 + [PASSWORD] + [WRONG] * 9:
        sign_in(ann, password)
    assert sign_in(ann).status_code == 302


def test_guessing_locks_out_neither_the_hospital_nor_the_victims_own_browser(ann, users):
    ward = sign_in(ann).client
    sign_in(users["bob"], browser=ward)
    ward.post("/sign-out/")
    mallory = sign_in(users["mallory"]).client
    assert [sign_in(ann, WRONG, mallory).status_code for _ in range(12)][-1] == 429
    assert sign_in(ann, browser=Client()).status_code == 429
    assert sign_in(users["colleague"]).status_code == 302
    assert sign_in(ann, browser=ward).status_code == 302


def test_a_known_browser_has_its_own_ten_tries(ann):
    ward = sign_in(ann).client
    assert [sign_in(ann, WRONG, ward).status_code for _ in range(11)] == [200] * 10 + [429]


def test_the_password_that_signs_an_act_cannot_be_guessed_without_limit(trial):
    close = {"reason": "Done", "password": WRONG}
    assert [trial.page("coordinator", "close/", close).status_code for _ in range(11)] == [200] * 10 + [429]
    assert len(recorded("signature failed")) == 10
    assert trial.model.status == "active"


@pytest.mark.django_db(transaction=True)
def test_guesses_sent_at_once_are_still_ten():
    checked = []

    def guess(_):
        with closing(connection), suppress(TooMany):
            lockout.guess(Visitor("here"), "sign-in", None, "key", lambda: checked.append(1))

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(guess, range(16)))
    assert len(checked) == 10


def test_old_counts_are_forgotten(ann, wait):
    sign_in(ann, WRONG)
    tasks.forget()
    assert Tally.objects.exists()
    wait(minutes=16)
    tasks.forget()
    assert not Tally.objects.exists()
