"""The browser's own Back and Reload, on the pages that enrol a patient without JavaScript."""

import pytest
from playwright.sync_api import expect

from tests.registry.filling import EMERGENCY, injured

pytestmark = pytest.mark.browser


def choose(page, question, answer):
    page.get_by_role("group", name=question).get_by_label(answer, exact=True).check()


def press(page, button):
    with page.expect_navigation():
        page.get_by_role("button", name=button).click()


def test_an_unidentified_patient_is_randomized_once_however_the_doctor_goes_back(visit, make_trial):
    trial = make_trial(roles=["investigator"], **EMERGENCY)
    page = visit("investigator", "/trials/T/enrol/")
    heading = page.get_by_role("heading", level=1)
    page.get_by_label("Site", exact=True).select_option("1")
    expect(page.get_by_label("Age, estimated")).to_be_hidden()
    page.get_by_label("Not known: nobody").check()
    page.get_by_label("Age, estimated").fill("70")
    choose(page, "Aged 16 or over", "Yes")
    choose(page, "Sex", "F")
    # The clocks never repeat noon.
    page.get_by_label("Injury").fill("2024-06-01T12:00")
    page.get_by_label("Weight").fill("seventy")
    choose(page, "Pregnant?", "No")
    choose(page, "consent", "Yes")
    press(page, "Check the answers")
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("Enter a number in digits")
    page.get_by_label("Weight").fill("71,5")
    press(page, "Check the answers")
    expect(page.get_by_role("button", name="Record as not eligible")).to_be_visible()

    page.go_back()
    expect(page.get_by_label("Weight")).to_have_value("71,5")
    expect(page.get_by_label("Age, estimated")).to_have_value("70")
    page.get_by_label("Injury").fill(injured(240)["fields.injury"])
    press(page, "Check the answers")
    if page.get_by_label("The first").count():
        page.get_by_label("The first").check()
        press(page, "Check the answers")
    press(page, "Randomize this patient")
    expect(page).to_have_url(page.url.split("/trials/")[0] + "/trials/T/patients/1/")

    page.go_back()
    expect(heading).to_have_text("This patient is already randomized")
    expect(page.get_by_text("71.5 kg")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("The form below is for a new patient")).to_be_visible()
    expect(page.get_by_label("Not known: nobody")).not_to_be_checked()
    assert trial.model.enrolled == 1
