import csv
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.factories import PASSWORD

pytestmark = pytest.mark.browser


def download(page, button):
    page.get_by_label("Your password").fill(PASSWORD)
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value.path()


def test_an_envelope_trial_from_printing_to_the_register(visit, make_trial):
    make_trial()
    statistician = visit("statistician", "/trials/T/")
    for link in ("Envelopes", "Make envelopes"):
        statistician.get_by_role("link", name=link, exact=True).click()
    statistician.get_by_label("Site", exact=True).select_option("1")
    statistician.get_by_label("Envelopes in each stack").fill("4")
    statistician.get_by_role("button", name="Make the envelopes").click()
    assert download(statistician, "Download the PDF").read_bytes().startswith(b"%PDF")
    for link in ("Back", "Master list"):
        statistician.get_by_role("link", name=link, exact=True).click()
    with download(statistician, "Download the list").open(encoding="utf-8-sig") as file:
        second = list(csv.DictReader(file))[1]

    doctor = visit("investigator", "/trials/T/envelopes/")
    doctor.get_by_role("link", name="Enter an opened envelope").click()
    doctor.get_by_label("Site", exact=True).select_option("1")
    typed = {
        "Patient ID": "N-1",
        "Envelope number": "2",
        "Treatment code": second["code"].lower(),
        "Date and time": f"{datetime.now(ZoneInfo('Europe/London')):%Y-%m-%dT%H:%M}",
        "Age": "70",
    }
    for label, text in typed.items():
        doctor.get_by_label(label).fill(text)
    for choice in [*doctor.get_by_label("Yes").all(), doctor.get_by_label("F", exact=True)]:
        choice.check()
    for button in ("Check the answers", "Record this patient"):
        doctor.get_by_role("button", name=button).click()
    expect(doctor.locator(".panel")).to_contain_text(second["arm_name"])

    coordinator = visit("coordinator", "/trials/T/envelopes/")
    expect(coordinator.get_by_role("row", name="Unaccounted for")).to_have_count(1)
    expect(coordinator.get_by_role("row", name="Opened out of order")).to_contain_text("Patient 1")
    coordinator.get_by_role("link", name="Void envelopes").click()
    coordinator.get_by_label("Envelope number").fill("1")
    coordinator.get_by_label("Reason").fill("Soaked.")
    coordinator.get_by_role("button", name="Void the envelopes").click()
    expect(coordinator.get_by_role("row", name="Soaked.")).to_contain_text("Void")
    expect(coordinator.get_by_role("row", name="Unaccounted for")).to_have_count(0)
