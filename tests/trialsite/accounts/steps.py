"""What a person does at the sign-in pages, and an authenticator app that shares no code with the product."""

import base64
import hmac
import json
import re

from django.test import Client
from django.utils import timezone

from tests.support.factories import PASSWORD, text_of
from trialsite.audit.models import Entry

WRONG = "not the right password"


def sign_in(member, password=PASSWORD, browser=None, **more):
    """Gives the answer, whose `client` is the browser."""
    return (browser or Client()).post("/sign-in/", {"username": member.email, "password": password, **more})


def is_signed_in(browser):
    return browser.get("/account/").status_code == 200


def code_for(secret, seconds=None):
    """RFC 6238, with the truncation of RFC 4226."""
    step = int(timezone.now().timestamp() if seconds is None else seconds) // 30
    digest = hmac.digest(base64.b32decode(secret), step.to_bytes(8), "sha1")
    start = digest[-1] & 15
    return f"{(int.from_bytes(digest[start : start + 4]) & 0x7FFFFFFF) % 10**6:06}"


def set_up_app(browser):
    """Gives the app's secret and the recovery codes."""
    [secret] = re.findall(r"secret=(\w+)", text_of(browser.get("/account/second-factor/")))
    done = browser.post("/account/second-factor/", {"password": PASSWORD, "code": code_for(secret)})
    return secret, done.context["codes"]


def new_token(browser):
    form = {"name": "script", "scopes": ["read"], "days": 30, "password": PASSWORD}
    return browser.post("/account/", form).context["secret"]


def recorded(action, chain=0):
    entries = Entry.objects.filter(chain=chain, action=action).order_by("sequence")
    return [(entry.subject, json.loads(entry.details)) for entry in entries]
