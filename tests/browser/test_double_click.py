"""A double click on a slow connection sends a form once."""

import time

import pytest
from playwright.sync_api import expect

from registry.conduct import unblinding
from registry.models import Event
from tests.support.factories import PASSWORD

pytestmark = pytest.mark.browser


def test_it_unblinds_once(visit, make_trial, monkeypatch):
    make_trial(blinding="double", roles=["investigator"]).enrol()
    unblind = unblinding.unblind

    def slowly(*arguments):
        answer = unblind(*arguments)
        time.sleep(0.6)
        return answer

    monkeypatch.setattr(unblinding, "unblind", slowly)
    page = visit("investigator", "/trials/T/patients/1/unblind/", script=True)
    page.get_by_label("Why must the treatment be known?").fill("Overdose")
    page.get_by_label("Your password").fill(PASSWORD)
    button = page.get_by_role("button", name="Show me the treatment")
    button.evaluate("button => { button.click(); setTimeout(() => button.click(), 200); }")
    expect(page.get_by_role("heading", level=1)).to_contain_text("was allocated to", timeout=30_000)
    assert Event.objects.count() == 1
