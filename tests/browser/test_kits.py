"""On a phone and without JavaScript."""

import csv

import pytest
from playwright.sync_api import expect

from tests.browser.test_conduct import choose, follow, press
from tests.support.factories import PASSWORD

pytestmark = pytest.mark.browser

ARMS = ("ZZSECRET gel", "ZZSECRET base")


def fill(page, **answers):
    for label, answer in answers.items():
        page.get_by_label(label.replace("_", " ")).first.fill(answer)


def open_tab(page, name):
    page.wait_for_load_state()
    tabs = page.get_by_role("navigation", name="This trial")
    if not tabs.get_by_role("link", name=name).is_visible():
        press(tabs, "More")
    tabs.get_by_role("link", name=name).click()


def set_up(page, users):
    follow(page, "Create a trial")
    fill(page, Short_code="GEL", Title="A gel for knee pain")
    page.get_by_label("Double-blind").check()
    press(page, "Create")
    follow(page, "Details and blinding")
    page.get_by_label("Coded kits").check()
    press(page, "Save")
    follow(page, "Arms")
    for arm in ARMS:
        fill(page, Name=arm)
        press(page, "Add the arm")
    open_tab(page, "Sites")
    follow(page, "Add a site")
    fill(page, Code="1", Name="North")
    page.get_by_label("Time zone").select_option("Europe/London")
    page.get_by_role("button", name="Save", exact=True).click()
    for role in ("pharmacist", "investigator"):
        open_tab(page, "Members")
        follow(page, "Invite a member")
        page.get_by_label("E-mail address").fill(users[role].email)
        page.get_by_role("radio", name=role).check()
        page.get_by_label("At all sites").check()
        press(page, "Invite")
    open_tab(page, "Set-up")
    page.get_by_role("main").get_by_role("link", name="Method").click()
    follow(page, "Complete randomization")
    press(page, "Save")
    open_tab(page, "Set-up")
    follow(page, "Review and activate")
    fill(page, Your_password=PASSWORD)
    press(page, "Activate the trial")


def supply(page):
    """Gives each code's arm, from the packing list."""
    open_tab(page, "Kits")
    follow(page, "Generate kits")
    for at, arm in enumerate(ARMS):
        fill(
            page,
            **{f"Kits of {arm}": "5", f"Batch of {arm}": f"B{at}", f"Expiry date of {arm}": "2199-01-31"},
        )
    press(page, "Generate the kits")
    with page.expect_download() as labels:
        press(page, "Download the labels")
    assert labels.value.path().read_bytes().startswith(b"%PDF")
    with page.expect_download() as packing:
        follow(page, "Download the packing list")
    follow(page, "Send kits")
    page.get_by_label("Send to", exact=True).select_option(label="North (1)")
    fill(page, **{f"Kits of {arm}": "3" for arm in ARMS})
    press(page, "Send the kits")
    return {
        row["code"]: row["arm_name"] for row in csv.DictReader(packing.value.path().read_text().splitlines())
    }


def enrol(page):
    open_tab(page, "Enrol")
    fill(page, Patient_ID="N-1")
    choose(page, "consent", "Yes")
    press(page, "Check the answers")
    press(page, "Randomize this patient")


def test_a_double_blind_trial_with_kits_from_set_up_through_an_unblinding_to_closure(visit, users):
    coordinator = visit("coordinator")
    set_up(coordinator, users)
    arm_of = supply(visit("pharmacist", "/trials/GEL/"))

    doctor = visit("investigator", "/trials/GEL/")
    enrol(doctor)
    expect(doctor.get_by_role("alert")).to_contain_text("short of kits")
    open_tab(doctor, "Kits")
    follow(doctor, "Shipment 1")
    received = doctor.locator(".codes code").all_inner_texts()
    press(doctor, "Confirm receipt")
    enrol(doctor)
    kits = [doctor.locator(".panel .code").inner_text()]
    follow(doctor, "Replace this kit")
    choose(doctor, "What happened", "Damaged")
    press(doctor, "Hand out a replacement")
    kits.append(doctor.locator(".panel .code").inner_text())
    follow(doctor, "Kit for the next visit")
    press(doctor, "Hand out a kit")
    kits.append(doctor.locator(".panel .code").inner_text())
    assert len(set(kits) & set(received)) == 3
    [arm] = {arm_of[kit] for kit in kits}

    follow(doctor, "Unblind in an emergency")
    fill(doctor, Why_must="A severe rash.", Your_password=PASSWORD)
    press(doctor, "Show me the treatment")
    expect(doctor.locator(".panel")).to_contain_text(arm)
    follow(doctor, "Hide the treatment")
    expect(doctor.get_by_role("main")).to_contain_text("was unblinded in an emergency")
    assert "ZZSECRET" not in doctor.content()

    open_tab(coordinator, "Set-up")
    follow(coordinator, "Close the trial")
    fill(coordinator, Reason="Recruitment is complete.", Your_password=PASSWORD)
    press(coordinator, "Close the trial")
    expect(coordinator.get_by_role("main")).to_contain_text("The trial is closed.")
    open_tab(coordinator, "Audit trail")
    for act in ("Kits generated", "Kits sent", "Kits received", "Kit replaced", "unblinded", "Trial closed"):
        expect(coordinator.get_by_role("table")).to_contain_text(act, ignore_case=True)
    assert "ZZSECRET" not in coordinator.content()
