"""A double-blind emergency trial with kits in three time zones, minimized on age and hours since injury."""

import csv
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.browser.protocol_steps import (
    activate,
    add_arms,
    add_sites,
    answer,
    download,
    follow,
    invite,
    open_task,
    randomize,
    send,
    shows,
    start_enrolling,
)
from tests.support.factories import PASSWORD
from trialsite.trials.models import Trial

pytestmark = pytest.mark.browser

ARMS = ("ZZSECRET drug", "ZZSECRET placebo")
# The doctor works in the first, whose clocks never change, so that no night of the year fails the test.
ZONES = ("Asia/Kolkata", "Europe/London", "America/Bogota")
SITES = [(f"{number:02}", f"Hospital {number:02}", ZONES[(number - 1) % 3]) for number in range(1, 13)]


def set_up(page, users):
    follow(page, "Create a trial")
    send(page, "Create the draft", {"Short code": "HEAD", "Title": "Head injury", "Double-blind": True})
    follow(page, "Supply and consent")
    send(page, "Save", {"Coded kits": True})
    add_arms(page, "HEAD", ARMS)
    add_sites(page, "HEAD", SITES)
    open_task(page, "HEAD", "Factors", "A number calculated from a date")
    age = {"Name": "Age", "Date of birth": True, "Count in": ["Years"], "Group boundaries": "40 65"}
    send(page, "Add the factor", age | {"Lowest possible": "0", "Highest possible": "120"})
    follow(page, "A number calculated from a date")
    hours = {"Name": "Hours since injury", "Another date": True, "Name of the other": "Time of injury"}
    groups = {"Count in": ["Hours"], "Group boundaries": "1 3", "In the group below": True}
    send(page, "Add the factor", hours | groups)
    follow(page, "Criteria", "A rule on a number")
    rule = {"Wording": "Aged 16 to 90", "Age": True, "Lower limit": "16", "Upper limit": "90"}
    send(page, "Add the criterion", rule)
    send(page, "Add the question", {"Question": "Is the patient pregnant?", "Exclusion": True})
    follow(page, "Patient IDs")
    send(page, "Save", {"The recruiter types it to a pattern": True, "Pattern": "{site}-###"})
    open_task(page, "HEAD", "Method", "Minimization")
    send(page, "Save")
    invite(page, "HEAD", users["investigator"], "Investigator", "Hospital 01")
    invite(page, "HEAD", users["pharmacist"], "Pharmacist")


def patient(who):
    """The answers for a patient who was injured two hours ago, by the clocks of their hospital."""
    injury = datetime.now(ZoneInfo(ZONES[0])) - timedelta(hours=2)
    return who | {"Time of injury": f"{injury:%Y-%m-%dT%H:%M}", ("pregnant",): "No", ("consent",): "Yes"}


def known(identifier, age):
    birth_date = datetime.now(UTC).date() - timedelta(days=round((age + 0.5) * 365.25))
    return {"Patient ID": identifier, "Initials": "AB", "Date of birth": birth_date.isoformat()}


def make_kits(pharmacist):
    """Gives each code's arm, from the packing list."""
    follow(pharmacist, "Generate kits")
    for arm in ARMS:
        answer(
            pharmacist,
            {f"Kits of {arm}": "12", f"Batch of {arm}": "B1", f"Expiry date of {arm}": "2199-01-31"},
        )
    send(pharmacist, "Generate the kits")
    rows = csv.DictReader(download(pharmacist, "Download the packing list").decode().splitlines())
    return {row["code"]: row["arm_name"] for row in rows}


def ship(pharmacist, doctor, number):
    pharmacist.goto("/trials/HEAD/kits/")
    follow(pharmacist, "Send kits")
    send(
        pharmacist,
        "Send the kits",
        {"Send to": ["Hospital 01 (01)"], **{f"Kits of {arm}": "4" for arm in ARMS}},
    )
    doctor.goto("/trials/HEAD/kits/shipments/")
    follow(doctor, f"Shipment {number}")
    send(doctor, "Confirm receipt")


def test_from_set_up_to_an_unidentified_patient_a_resupply_and_an_unblinding(visit, users):
    coordinator = visit("coordinator")
    set_up(coordinator, users)
    open_task(coordinator, "HEAD", "Preview")
    send(coordinator, "Try", {"Site": ["Hospital 01 (01)"]} | patient(known("01-001", 9)))
    shows(coordinator, "Aged 16 to 90")
    activate(
        coordinator, "HEAD", "Coded kits", "Age: at least 16 and at most 90", "Hours since “Time of injury”"
    )
    trial = Trial.objects.get()
    assert not trial.screenings.exists()

    doctor = visit("investigator", "/trials/HEAD/enrol/")
    shows(doctor, "kits")
    pharmacist = visit("pharmacist", "/trials/HEAD/kits/")
    arm_of = make_kits(pharmacist)
    ship(pharmacist, doctor, 1)

    start_enrolling(doctor, patient(known("01-001", 9)))
    send(doctor, "Record as not eligible")
    shows(doctor, "01-001 was not randomized", "Age: 9")
    start_enrolling(doctor, patient({"Not known": True, "Age, estimated": "710"}))
    shows(doctor, "Give a number from 0 to 120.")
    start_enrolling(doctor, patient(known("John Smith", 50)))
    shows(doctor, "Write it like 01-001")
    assert (trial.screenings.count(), trial.allocations.count()) == (1, 0)

    randomize(doctor, patient(known("01-002", 90)))
    shows(doctor, "65 or over", "over 1 to 3")
    ship(pharmacist, doctor, 2)
    randomize(doctor, patient({"Not known": True, "Age, estimated": "30"}))
    shows(doctor, "TEMP-001", "Not yet identified")
    kit = doctor.locator(".panel .code").inner_text()
    assert "ZZSECRET" not in doctor.content()

    follow(doctor, "Unblind in an emergency")
    send(doctor, "Show me the treatment", {"Why must": "A seizure.", "Your password": PASSWORD})
    shows(doctor, arm_of[kit])
    follow(doctor, "Hide the treatment", "Identify the patient")
    send(doctor, "Save the details", known("01-003", 44))
    shows(doctor, "The patient is identified.", "01-003", kit)
    named = trial.patients.get(number=2)
    assert (named.levels["age"], named.allocation.levels["age"]) == ("40 to under 65", "under 40")
