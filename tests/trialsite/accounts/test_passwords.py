import logging
import re

import pytest
from django.core.management import call_command
from django.test import Client

from tests.support.factories import PASSWORD, Api, text_of
from tests.trialsite.accounts.steps import WRONG, is_signed_in, recorded, set_up_app, sign_in
from trialsite.errors import NotFound
from trialsite.logs import DiscreetFormatter
from trialsite.notices import delivery

NEW = "another long password"
CHOSEN = {"new_password": NEW, "repeated": NEW}


@pytest.fixture
def ask(settings, mailoutbox):
    """Asks for a reset, and gives the links that have been mailed so far."""
    settings.EMAIL_HOST = "127.0.0.1"

    def links(email):
        assert Client().post("/reset/", {"email": email}).url == "/sign-in/"
        delivery.deliver_due()
        return [link for mail in mailoutbox for link in re.findall(r"/reset/\S+", mail.body)]

    return links


def test_changing_the_password_ends_the_other_sign_ins(ann):
    other = sign_in(ann).client
    ann.browser.post("/account/password/", {"password": PASSWORD, **CHOSEN})
    assert (is_signed_in(ann.browser), is_signed_in(other)) == (True, False)
    assert (sign_in(ann).status_code, sign_in(ann, NEW).status_code) == (200, 302)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"password": WRONG}, "password"),
        ({"repeated": NEW + "!"}, "repeated"),
        (dict.fromkeys(CHOSEN, "elevenchars"), "new_password"),
        (dict.fromkeys(CHOSEN, "qwerty123456"), "new_password"),
    ],
)
def test_a_wrong_mistyped_short_or_common_password_changes_nothing(ann, change, field):
    page = ann.browser.post("/account/password/", {"password": PASSWORD, **CHOSEN, **change})
    assert list(page.context["form"].errors) == [field]
    assert sign_in(ann).status_code == 302


def test_a_mailed_link_works_once_and_ends_sign_ins_and_tokens(ann, ask):
    browser = ann.browser
    api = Api(ann.token)
    [link] = ask("ANN@example.org")
    assert link not in text_of(browser.get("/notices/"))
    assert Client().get(link).status_code == 200
    assert Client().post(link, CHOSEN).url == "/sign-in/"
    assert Client().post(link, CHOSEN).status_code == 404
    assert not is_signed_in(browser)
    assert api.get("trials/").status_code == 401
    assert sign_in(ann, NEW).status_code == 302
    assert recorded("password reset") == [(ann.email, {})]


def test_a_link_lasts_an_hour_and_is_for_one_person(ann, users, ask, wait):
    [link] = ask(ann.email)
    other = link.replace(f"/{ann.actor.person.pk}/", f"/{users['bob'].actor.person.pk}/")
    wait(minutes=59)
    assert (Client().get(link).status_code, Client().get(other).status_code) == (200, 404)
    wait(minutes=2)
    assert Client().get(link).status_code == 404


def test_an_unknown_address_gets_the_same_answer_and_a_mailbox_is_not_flooded(ann, ask):
    assert ask("nobody@example.org") == []
    assert [len(ask(ann.email)) for _ in range(5)] == [1, 2, 3, 3, 3]


def test_a_reset_lifts_a_block_but_leaves_the_second_factor(ann, ask):
    set_up_app(ann.browser)
    assert [sign_in(ann, WRONG).status_code for _ in range(11)][-1] == 429
    Client().post(ask(ann.email)[0], CHOSEN)
    assert sign_in(ann, NEW).url == "/sign-in/code/"


def test_a_link_is_not_logged(ann, ask):
    [link] = ask(ann.email)
    line = DiscreetFormatter().format(
        logging.makeLogRecord({"name": "django.request", "msg": f"Internal Server Error: {link}"})
    )
    assert link.split("/")[3] not in line


def test_without_mail_the_operator_gives_a_new_password(ann, capsys):
    assert "trialsite resetuser" in text_of(Client().get("/reset/"))
    call_command("resetuser", "Ann@example.org")
    assert sign_in(ann, capsys.readouterr().out.split()[-1]).status_code == 302
    with pytest.raises(NotFound, match="has no account"):
        call_command("resetuser", "nobody@example.org")
