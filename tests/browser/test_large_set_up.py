"""A double-blind trial with kits, 12 sites and 15 members, up to its activation, without JavaScript."""

import csv

import pytest
from playwright.sync_api import expect

from tests.browser.test_first_trial import follow, join, send
from tests.support.factories import PASSWORD
from trialsite.trials.models import Trial

pytestmark = pytest.mark.browser
MOST_PAGE_LOADS = 25
NUMBERS = range(1, 13)
SITES = "code,name,timezone\n" + "".join(f"{n:02},Hospital {n},Europe/London\n" for n in NUMBERS)
MEMBERS = "\n".join(
    [
        "Email\tRole\tSite",
        *(f"doctor{n}@example.org\tInvestigator\tHospital {n}" for n in NUMBERS),
        *(f"{role}@example.org\t{role}\tAll sites" for role in ("pharmacist", "statistician", "monitor")),
    ]
)


def test_a_trial_with_12_sites_and_15_members_is_ready_in_25_page_loads(visit):
    page = visit("coordinator")
    loads = [page.url]
    page.on("framenavigated", lambda frame: loads.append(frame.url))
    follow(page, "Create a trial")
    page.locator("summary", has_text="Supply of treatment").click()
    typed = {"Short code": "LARGE", "Title": "A large trial"}
    send(page, "Create the draft", typed, ["Double-blind", "Coded kits"])
    follow(page, "Arms")
    for name in ("Aspirin", "Placebo"):
        send(page, "Add the arm", {"Name": name})
    follow(page, "Next: Sites", "Add sites from a file")
    file = {"name": "sites.csv", "mimeType": "text/csv", "buffer": SITES.encode()}
    page.get_by_label("File", exact=True).set_input_files(file)
    send(page, "Preview")
    send(page, "Add 12 sites")
    follow(page, "Next: Factors", "Categories")
    send(page, "Add the factor", {"Name": "Sex", "Categories": "F\nM"})
    follow(page, "Next: Eligibility criteria")
    send(page, "Add the question", {"Question": "Is the patient an adult?"})
    follow(page, "Next: Method", "Permuted blocks")
    send(page, "Save", {"Block sizes": "4"})
    follow(page, "Next: Members", "Invite many members")
    send(page, "Check the list", {"Paste or type the list": MEMBERS})
    send(page, "Invite 15 people")
    with page.expect_download() as download:
        follow(page, "Download the links")
    follow(page, "Next: Review and activate")
    send(page, "Activate the trial", {"Your password": PASSWORD})
    expect(page.locator("main")).to_contain_text("The trial is active")
    assert len(loads) <= MOST_PAGE_LOADS, loads

    trial = Trial.objects.get(status="active", blinding="double", supply="kits")
    assert (trial.sites.count(), trial.memberships.count()) == (12, 16)
    links = {
        row["email"]: row["link"] for row in csv.DictReader(download.value.path().read_text().splitlines())
    }
    assert len(links) == 15
    doctor = join(visit(), links["doctor7@example.org"])
    follow(doctor, "Enrol")
    expect(doctor.locator("main")).to_contain_text("Hospital 7")
