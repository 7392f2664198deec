"""On a phone and without JavaScript."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_conduct import follow, press
from tests.randomization.kits.factories import generate

pytestmark = pytest.mark.browser


def test_a_pharmacist_supplies_every_site_in_one_act(visit, kit_trial):
    generate(kit_trial, 100)
    page = visit("pharmacist", "/trials/T/kits/resupply/")
    follow(page, "Change these settings")
    page.get_by_label("Days to cover").fill("14")
    press(page, "Save")
    expect(page.get_by_role("main")).to_contain_text("7 days to arrive, and 14 to cover")
    page.get_by_label("Kits of Aspirin for North").fill("7")
    page.keyboard.press("Enter")
    page.get_by_label("Kits of Control for North").fill("6")
    press(page, "Send the kits")
    expect(page.locator(".parcel").first).to_contain_text("13 kits")
    follow(page, "Shipment 2")
    expect(page.get_by_role("heading", level=1)).to_contain_text("South")
