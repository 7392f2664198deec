from django.contrib.auth.tokens import default_token_generator

from tests.access.rule import ANYONE, SIGNED_IN, Rule, only


def coordinators_token(trial):
    assert trial.users["coordinator"].token
    return trial.users["coordinator"].actor.person.tokens.get().pk


def outsider(trial):
    return trial.users["outsider"].actor.person.pk


def reset_link(trial):
    return default_token_generator.make_token(trial.users["forgetful"].actor.person)


RULES = {
    "sign-in-code": Rule(ANYONE),
    "forgot-password": Rule(ANYONE),
    "reset-password": Rule(
        ANYONE, {"person_id": lambda trial: trial.users["forgetful"].actor.person.pk, "secret": reset_link}
    ),
    "second-factor": Rule(SIGNED_IN),
    "installation-trail": Rule(only("administrator")),
    "installation-trail-csv": Rule(only("administrator")),
    "remove-second-factor": Rule(only("administrator"), {"person_id": outsider}),
    "health": Rule(ANYONE),
    "api-schema": Rule(ANYONE),
    "sign-in": Rule(ANYONE),
    "sign-out": Rule(SIGNED_IN),
    "home": Rule(SIGNED_IN),
    "account": Rule(SIGNED_IN),
    "weekly-digest": Rule(SIGNED_IN),
    "change-name": Rule(SIGNED_IN),
    "change-password": Rule(SIGNED_IN),
    "revoke-token": Rule(only("coordinator"), {"token_id": coordinators_token}, hidden_from=SIGNED_IN),
    "accounts": Rule(only("administrator")),
    "account-rights": Rule(only("administrator"), {"person_id": outsider}),
}
