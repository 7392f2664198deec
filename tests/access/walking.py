"""Spares a walk over hundreds of addresses the work that is the same for each of them."""

import copy
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import pytest
from django.contrib.auth.backends import ModelBackend
from django.contrib.sessions.backends.db import SessionStore
from django.urls import URLResolver, get_resolver

from trialsite.accounts import tokens


@contextmanager
def walking():
    """The requests made inside must leave every person and every token as they were."""
    with pytest.MonkeyPatch.context() as patch:
        _remember_sign_ins(patch)
        _remember_tokens(patch)
        # Django tries the patterns one by one, and finds the same route for an address whoever asks.
        patch.setitem(vars(get_resolver()), "resolve", _route_of)
        yield


@cache
def _route_of(path):
    return URLResolver.resolve(get_resolver(), path)


def _remember_tokens(patch):
    """Look each token up once. The lookup is given only the secret, so it is the same for every address."""
    holder_of = cache(tokens.actor_holding)

    def actor_holding(secret):
        actor = holder_of(secret)
        return actor and replace(actor, person=copy.copy(actor.person))

    patch.setattr(tokens, "actor_holding", actor_holding)


def _remember_sign_ins(patch):
    """Read each browser's session and its person once.

    Both queries are Django's own, and neither depends on the address. What is done with their rows, such as
    the check of the person's roles, is still done for every request. The sessions' clock stands still.
    """
    sessions = {}
    people = {}
    read_session = SessionStore._get_session_from_db
    read_person = ModelBackend.get_user

    def session_of(store):
        if store.session_key not in sessions:
            row = read_session(store)
            if row is None:
                return None
            sessions[row.pk] = row
        return sessions[store.session_key]

    def person_with(backend, person_id):
        if person_id not in people:
            people[person_id] = read_person(backend, person_id)
        return copy.copy(people[person_id])

    def forgetting(write):
        def write_and_forget(*arguments, **options):
            write(*arguments, **options)
            sessions.clear()

        return write_and_forget

    patch.setattr(SessionStore, "_get_session_from_db", session_of)
    patch.setattr(SessionStore, "save", forgetting(SessionStore.save))
    patch.setattr(SessionStore, "delete", forgetting(SessionStore.delete))
    patch.setattr(ModelBackend, "get_user", person_with)
    # Or after a minute, each request that is undone would note the time in its session again.
    patch.setattr("trialsite.accounts.sessions.now", lambda: 0)
