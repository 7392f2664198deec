"""An open trial with blinded assessment: random blocks by site, issued IDs, and at most 30% aged over 80."""

import pytest

from tests.browser.protocol_steps import (
    activate,
    add_arms,
    add_sites,
    download,
    follow,
    invite,
    open_task,
    randomize,
    send,
    shows,
    start_enrolling,
)
from tests.support.pdfs import pdf_text
from trialsite.trials.models import Trial

pytestmark = pytest.mark.browser

ARMS = ("ZZSECRET walking", "ZZSECRET usual care")
SITES = [("01", "Harbour", "Europe/London"), ("02", "Hillside", "Europe/London")]


def set_up(page, users):
    follow(page, "Create a trial")
    details = {"Short code": "WALK", "Title": "Walking after a hip fracture", "Open": True, "Planned": "10"}
    send(page, "Create the draft", details)
    add_arms(page, "WALK", ARMS)
    add_sites(page, "WALK", SITES)
    open_task(page, "WALK", "Factors", "A number in groups")
    age = {"Name": "Age", "Group boundaries": "80", "In the group below": True}
    send(page, "Add the factor", age | {"Lowest possible": "0", "Highest possible": "120"})
    open_task(page, "WALK", "Fields", "Number")
    send(page, "Add the field", {"Name": "Walking speed", "Unit": "m/s", "Highest possible": "3"})
    follow(page, "Caps")
    send(page, "Add the cap", {"Age": ["over 80"], "Or a percentage": "30"})
    follow(page, "Patient IDs")
    send(page, "Save", {"Trialsite issues it": True, "Pattern": "{site}-###"})
    open_task(page, "WALK", "Method", "Blocks of random size")
    send(page, "Save", {"Block sizes": "2 4", "Site": True})
    invite(page, "WALK", users["investigator"], "Investigator")
    invite(page, "WALK", users["assessor"], "Assessor", "Harbour")
    activate(page, "WALK", "3 patients (30% of 10)", "{site}-###", "Walking speed")


def patient(age, site="Harbour (01)", speed="0,6"):
    return {"Site": [site], "Age": age, "Walking speed": speed, ("consent",): "Yes"}


def test_from_set_up_to_a_full_cap_and_a_blinded_assessment(visit, users):
    coordinator = visit("coordinator")
    set_up(coordinator, users)
    assert "Walking speed" in pdf_text(download(coordinator, "Download the activation certificate"))

    doctor = visit("investigator")
    # 80 is not over 80, so the first patient takes no place under the cap.
    for age, site, issued in [
        ("80", "Harbour (01)", "01-001"),
        ("81", "Harbour (01)", "01-002"),
        ("92", "Hillside (02)", "02-001"),
        ("85", "Harbour (01)", "01-003"),
    ]:
        randomize(doctor, patient(age, site))
        shows(doctor, f"Patient ID {issued}", "ZZSECRET", "0.6 m/s")

    start_enrolling(doctor, patient("88"))
    send(doctor, "Record as refused by the cap")
    shows(doctor, "was not randomized", "Age: over 80")
    randomize(doctor, patient("70"))
    shows(doctor, "Patient ID 01-004")
    assert Trial.objects.get().allocations.count() == 5

    assessor = visit("assessor", "/trials/WALK/patients/")
    shows(assessor, "01-004")
    assert "02-001" not in assessor.content()
    assert "ZZSECRET" not in assessor.content()
    follow(assessor, "01-002")
    shows(assessor, "the treatment is hidden from you", "0.6 m/s")
    assert "ZZSECRET" not in assessor.content()
