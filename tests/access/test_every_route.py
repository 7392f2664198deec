"""Every URL, by every method, as every role, an outsider, an administrator and a visitor."""

from http.cookies import SimpleCookie
from itertools import product

import pytest
from django.db import transaction
from django.test import Client

from tests.access.rule import ANYONE, MEMBERS, add_fixtures, routes, rules, url_of
from tests.access.walking import walking
from tests.support.database import as_owner
from trialsite.server import installation
from trialsite.server.models import Installation


def methods_of(view):
    if hasattr(view, "cls"):
        return [
            method.upper()
            for method in ("get", "post", "put", "patch", "delete")
            if hasattr(view.cls, method)
        ]
    return ["GET", "POST"]


def send(client, member, method, url):
    """Whatever the request changes is undone."""
    client.cookies = SimpleCookie()
    headers = {}
    if member and url.startswith("/api/"):
        headers["Authorization"] = f"Bearer {member.token}"
    elif member:
        client.cookies.load({name: cookie.value for name, cookie in member.browser.cookies.items()})
    with transaction.atomic():
        response = client.generic(method, url, headers=headers)
        transaction.set_rollback(True)
    return response


def outcome(response):
    if response.status_code == 302 and response.url.startswith("/sign-in/?next="):
        return 401
    return response.status_code if response.status_code in (401, 403, 404, 405, 500, 503) else "allowed"


def expected(rule, who, method, pattern):
    if who in rule.by_method.get(method, rule.allowed):
        return "allowed"
    if who == "visitor":
        return 401
    return 404 if who in rule.hidden_from or (who not in MEMBERS and "<slug:code>" in pattern) else 403


def test_every_route_has_a_rule_and_every_rule_a_route():
    names = [name for name, _, _ in routes()]
    assert sorted(names, key=str) == sorted(rules())


@pytest.mark.usefixtures("blank_pdfs", "uncounted_notices", "unrepeated_denials")
def test_each_route_admits_those_whom_its_rule_names_and_nobody_else(trial, monkeypatch):
    # Most answers are refusals, of which only the status counts here. The crawl for arms reads their pages.
    monkeypatch.setattr("trialsite.middleware.error_pages.render_to_string", lambda *_: "")
    with as_owner():
        Installation.objects.create(is_demo=False, key_fingerprint=installation.fingerprint())
    trial.join("assessor", "assessor")
    add_fixtures(trial)
    wrong = []
    declared = rules()
    client = Client()
    urls = {name: url_of(name, pattern, declared[name], trial) for name, pattern, _ in routes()}
    with walking():
        for who, (name, pattern, view) in product(sorted(ANYONE), routes()):
            url = urls[name]
            member = None if who == "visitor" else trial.users[who]
            got = {method: outcome(send(client, member, method, url)) for method in methods_of(view)}
            assert set(got.values()) != {405}
            for method in (method for method in got if got[method] != 405):
                if got[method] != (right := expected(declared[name], who, method, pattern)):
                    wrong.append(f"{who}, {method} {url}: {got[method]}, not {right}")
    assert wrong == []
