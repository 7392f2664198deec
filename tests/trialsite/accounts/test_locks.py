"""Changes to one account take turns: the person's row is locked first, and the trail last."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import groupby, product
from threading import Event

import pytest
from django.contrib.auth.hashers import MD5PasswordHasher
from django.contrib.auth.tokens import default_token_generator
from django.db import connection

from tests.support.factories import PASSWORD
from tests.trialsite.accounts.steps import code_for
from trialsite.accounts import passwords, people, second_factor, tokens
from trialsite.accounts.actors import Operator
from trialsite.accounts.visitors import Visitor
from trialsite.errors import Refusal
from trialsite.trials import deactivation, invitations, members

NEW_PASSWORD = "another long password"
ACTS = {
    "renew": lambda user, codes, admin: second_factor.renew_recovery_codes(user.actor),
    "use": lambda user, codes, admin: second_factor.check(Operator(), user.actor.person, codes[0]),
    "remove": lambda user, codes, admin: second_factor.remove(Operator(), user.actor.person),
    "deactivate": lambda user, codes, admin: deactivation.change_rights(
        admin, user.actor.person, people.Rights(is_active=False)
    ),
    "reset": lambda user, codes, admin: passwords.reset(Operator(), user.actor.person, NEW_PASSWORD),
    "token": lambda user, codes, admin: user.new_token(),
}
TAKES_A_LOCK = ("FOR UPDATE", "FOR NO KEY UPDATE", "UPDATE ", "DELETE ", "advisory")


def with_second_factor(user):
    secret = second_factor.new_secret()
    assert user.token
    return second_factor.set_up(user.actor, secret, code_for(secret))


def count_waiting():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE NOT granted")
        return cursor.fetchone()[0]


def overlap(first, second):
    """Hold `first` once it has a lock, and say whether `second` waits for it. A deadlock raises."""
    has_lock = Event()
    go_on = Event()

    def hold(execute, sql, *more):
        result = execute(sql, *more)
        if connection.in_atomic_block and any(words in sql for words in TAKES_A_LOCK):
            has_lock.set()
            assert go_on.wait(60)
        return result

    def run(act, wrapper=lambda execute, *query: execute(*query)):
        try:
            with suppress(Refusal), connection.execute_wrapper(wrapper):
                act()
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        earlier = pool.submit(run, first, hold)
        assert has_lock.wait(60)
        later = pool.submit(run, second)
        while not later.done() and not count_waiting():
            go_on.wait(0.005)
        has_waited = not later.done()
        go_on.set()
        earlier.result()
        later.result()
    return has_waited


@pytest.mark.django_db(transaction=True)
def test_any_two_changes_to_an_account_take_turns(users):
    admin = users["administrator"].actor
    for first, second in product(ACTS, repeat=2):
        user = users[f"{first}-{second}"]
        given = (user, with_second_factor(user), admin)
        assert overlap(partial(ACTS[first], *given), partial(ACTS[second], *given)), (first, second)
        if "deactivate" in (first, second):
            assert not tokens.tokens_of(user.actor).exists(), (first, second)


def invited(trial, name):
    new = members.NewMember(email=f"{name}@example.org", role="monitor")
    return members.add_member(trial.access("coordinator"), new)[1].split("/")[-2]


@pytest.mark.parametrize("act", ["join", "adduser", "change", "reset", "reset by link"])
def test_a_password_is_hashed_before_any_lock_and_no_row_is_locked_after_a_trail(trial, monkeypatch, act):
    secret = invited(trial, "new")
    actor = trial.users["clerk"].actor
    link = default_token_generator.make_token(actor.person)
    steps = []
    encode = MD5PasswordHasher.encode
    monkeypatch.setattr(MD5PasswordHasher, "encode", lambda *given: steps.append("hash") or encode(*given))

    def note(execute, sql, *more):
        if "advisory" in sql:
            steps.append("trail")
        elif any(words in sql for words in TAKES_A_LOCK):
            steps.append("row")
        return execute(sql, *more)

    new = people.NewPerson(email="new@example.org")
    acts = {
        "join": lambda: invitations.accept_as_new_person(secret, "New", PASSWORD),
        "adduser": lambda: invitations.add_person_with_roles(Operator(), new, PASSWORD),
        "change": lambda: people.change_password(actor, NEW_PASSWORD),
        "reset": lambda: passwords.reset(Operator(), actor.person, NEW_PASSWORD),
        "reset by link": lambda: passwords.reset_by_link(Visitor("::1"), actor.person.pk, link, NEW_PASSWORD),
    }
    with connection.execute_wrapper(note):
        acts[act]()
    assert [step for step, _ in groupby(steps)] == ["hash", "row", "trail"]
