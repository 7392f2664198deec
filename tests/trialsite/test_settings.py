import json
import os
import re
import subprocess
import sys

import pytest

from tests.support.harness import ROOT
from trialsite import home
from trialsite.errors import Unavailable

PRODUCTION = """
import json, django
from django.core.management import call_command
from django.test import Client
django.setup()
call_command("check", "--deploy", "--fail-level", "WARNING")
browser = Client(headers={"Host": "trials.example.org"})
plain, page = browser.get("/sign-in/"), browser.get("/sign-in/", headers={"X-Forwarded-Proto": "https"})
print(json.dumps([plain.url, page["Strict-Transport-Security"], page.cookies["csrftoken"]["secure"]]))
"""


def test_with_an_https_address_the_deployment_checks_are_clean_and_plain_http_is_turned_away():
    environment = os.environ | {"TRIALSITE_URL": "https://trials.example.org"}
    done = subprocess.run(
        [sys.executable, "-c", PRODUCTION], env=environment, cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout.splitlines()[-1]) == [
        "https://trials.example.org/sign-in/",
        "max-age=31536000; includeSubDomains",
        True,
    ]


@pytest.mark.parametrize("path", ["/sign-in/", "/account/second-factor/", "/nothing/", "/api/v1/trials/"])
def test_every_answer_forbids_inline_and_foreign_code_and_caching(ann, path):
    answer = ann.browser.get(path)
    assert dict(rule.split(" ", 1) for rule in answer["Content-Security-Policy"].split("; ")) == {
        "default-src": "'self'",
        "form-action": "'self'",
        **dict.fromkeys(["base-uri", "frame-ancestors", "object-src"], "'none'"),
    }
    assert answer["Cache-Control"] == "no-store"


def test_no_template_holds_what_the_policy_forbids():
    inline = re.compile(r"<style|<script(?![^>]* src=)|<[^>]*\s(style|on[a-z]+)=\"")
    assert [page for page in (ROOT / "templates").rglob("*.html") if inline.search(page.read_text())] == []


@pytest.mark.parametrize("text", ["soon", "4", "721", "1e2", "-30"])
def test_a_wrong_time_out_is_refused_by_name(monkeypatch, text):
    monkeypatch.setenv("TRIALSITE_IDLE_MINUTES", text)
    with pytest.raises(Unavailable, match="TRIALSITE_IDLE_MINUTES should be a whole number from 5 to 720"):
        home.number_setting("TRIALSITE_IDLE_MINUTES", default=30, least=5, most=720)
