"""Naming a patient and erasing a mistake, on a phone and without JavaScript."""

import pytest
from playwright.sync_api import expect

from tests.registry.conduct.factories import born, enrol, full_trial, nameless
from tests.support.factories import PASSWORD

pytestmark = pytest.mark.browser


def test_a_patient_is_named_and_a_name_typed_as_the_id_is_erased(visit, make_trial):
    trial = full_trial(make_trial, ["investigator"])
    enrol(trial, nameless() | {"patient_id": "Xavier Wyndham"})
    page = visit("investigator", "/trials/T/patients/1/")
    main = page.get_by_role("main")

    page.get_by_role("link", name="Identify the patient").click()
    page.get_by_label("Patient ID").fill("P-1")
    page.get_by_label("Initials").fill("UY")
    page.get_by_label("Date of birth").fill(born(15))
    page.get_by_label("Full name").fill("Ulric Yardley")
    page.get_by_role("button", name="Save the details").click()
    expect(main).to_contain_text("The patient is identified.")
    expect(main).to_contain_text("would have been excluded")

    page.get_by_role("link", name="erase the earlier value").click()
    page.get_by_label("Reason").fill("A name was typed as the ID.")
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_role("button", name="Erase permanently").click()
    expect(main).to_contain_text("The earlier values are erased.")
    expect(main).not_to_contain_text("Wyndham")

    page.get_by_role("link", name="Correct the details").click()
    page.get_by_label("Weight").fill("62")
    page.get_by_label("Reason").fill("Weighed.")
    page.get_by_role("button", name="Save the correction").click()
    changes = trial.api("investigator").get("patients/1/history/").json()["results"][-1]["changes"]
    assert changes == {"fields.weight": {"old": 80, "new": 62}}
