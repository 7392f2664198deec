"""On a phone and without JavaScript."""

import pytest
from playwright.sync_api import expect

from tests.registry.reading import ARMS, names_an_arm, notices
from tests.support.factories import PASSWORD

pytestmark = pytest.mark.browser


def choose(page, question, answer):
    page.get_by_role("group", name=question).get_by_label(answer, exact=True).check()


def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("link", name=name).click()


def describe_patient(page, identifier):
    page.get_by_label("Patient ID").fill(identifier)
    choose(page, "Onset", "Yes")
    choose(page, "Sex", "F")
    page.get_by_label("Age").fill("71")


def test_a_telephone_trial_from_the_call_to_the_written_confirmation(visit, make_trial, settings):
    settings.EMAIL_HOST = "127.0.0.1"
    trial = make_trial(roles=["clerk", "investigator"], office_phone="020 7946 0000", office_hours="Weekdays")
    doctor = visit("investigator")
    expect(doctor.get_by_role("main")).to_contain_text("020 7946 0000 Weekdays")

    clerk = visit("clerk")
    follow(clerk, "Take a call")
    clerk.get_by_label("Hospital").select_option(label="South (2)")
    clerk.get_by_label("Calling doctor").fill("Dr Day")
    clerk.get_by_label("e-mail address").fill("day@example.org")
    describe_patient(clerk, "S-7")
    choose(clerk, "consent", "Yes")
    press(clerk, "Check the answers")
    expect(clerk.get_by_role("main")).to_contain_text("Read these answers back to Dr Day")
    press(clerk, "Randomize this patient")

    arm = trial.model.arm_with_code(trial.arms()[0]).name
    expect(clerk.locator(".panel")).to_contain_text(arm)
    expect(clerk.get_by_role("main")).to_contain_text("Read this out to Dr Day")
    [mail] = notices("day@example.org")
    assert f"Allocated to: {arm}" in mail.body
    with clerk.expect_download() as letter:
        follow(clerk, "Written confirmation")
    assert letter.value.path().read_bytes().startswith(b"%PDF")


def test_a_randomized_consent_trial_from_the_allocation_to_the_report(visit, make_trial):
    pairs = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [2]}}
    arms = [{"code": "S", "name": "Admission"}, {"code": "N", "name": "Home care"}]
    trial = make_trial(pairs, roles=["statistician"], consent_design="randomized", arms=arms)
    trial.join("north", "investigator", ["1"])
    for number in range(2):
        page = visit("north")
        loads = []
        page.on("framenavigated", loads.append)
        follow(page, "Enrol a patient")
        expect(page.get_by_role("group", name="consent")).to_have_count(0)
        describe_patient(page, f"N-{number}")
        press(page, "Check the answers")
        press(page, "Randomize this patient")
        expect(page.locator(".panel")).to_be_visible()
        assert len(loads) == 3
        seeks = trial.arms()[number] == "N"
        expect(page.locator(".panel strong")).to_have_text("Seek consent" if seeks else "Do not seek consent")
        follow(page, "Record consent and treatment" if seeks else "Record the treatment")
        if seeks:
            choose(page, "Did the patient consent", "No")
        choose(page, "Which treatment", "Admission")
        press(page, "Save")
        expect(page.get_by_role("main")).to_contain_text("Treatment received: Admission")

    report = visit("statistician", "/trials/T/")
    follow(report, "Reports")
    follow(report, "Uptake")
    expect(report.get_by_role("row", name="Home care Seek").get_by_role("cell")).to_have_text(
        ["1", "1", "0", "0", "0"]
    )
    expect(report.get_by_role("row", name="North").get_by_role("cell")).to_contain_text(
        ["1", "0", "1", "0", "0%"]
    )


def test_an_investigator_stays_blind_while_the_treating_doctor_sees_the_arm(visit, make_trial):
    trial = make_trial(roles=["investigator"], blinding="double", arms=ARMS)
    trial.enrol()
    page = visit("investigator")
    follow(page, "Emergency unblinding")
    follow(page, "P-1")
    page.get_by_label("Why must").fill("Collapsed.")
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_text("Stay blinded: show only").click()
    page.get_by_label("Treating doctor's name").fill("Dr Night")
    press(page, "Make the doctor's link")

    doctor = visit(None, page.locator("#link").inner_text())
    press(doctor, "Show me the treatment")
    expect(doctor.locator(".panel")).to_contain_text(trial.model.arm_with_code(trial.arms()[0]).name)
    assert not names_an_arm(page.content())
    follow(page, "Done")
    expect(page.get_by_role("main")).to_contain_text("The link was opened")
    assert not names_an_arm(page.content())
