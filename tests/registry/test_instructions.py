"""Only those who treat a patient are told to, and nobody is once the patient is in error or withdrawn."""

import pytest

from tests.randomization.kits.factories import KITS, add
from tests.registry.reading import WHY
from tests.support.factories import ROLES, text_of

DESIGNS = {
    "kits": (KITS, "Give the patient the kit", {"investigator", "pharmacist"}),
    "pharmacy": ({"blinding": "double"}, "Give this code to the pharmacist", {"investigator"}),
    "consent": ({"consent_design": "randomized"}, "eek consent</strong>", {"investigator", "pharmacist"}),
}


def told(trial, instruction):
    return {role for role in ROLES if instruction in text_of(trial.page(role, "patients/1/"))}


@pytest.mark.parametrize("mark", ["mark-error", "withdraw"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_instruction_is_for_those_who_treat_until_the_patient_is_marked(make_trial, design, mark):
    settings, instruction, those_who_treat = DESIGNS[design]
    trial = make_trial(**settings)
    if design == "kits":
        add(trial, A=2, B=2)
    trial.enrol(consent=None if design == "consent" else True)
    assert told(trial, instruction) == those_who_treat
    trial.api("coordinator").post(f"patients/1/{mark}/", WHY)
    assert told(trial, instruction) == set()


def test_a_clerk_reads_nothing_out_for_a_patient_in_error(make_trial):
    trial = make_trial(blinding="double")
    trial.enrol(by="clerk", caller="Dr Night")
    assert told(trial, "Read this out") == {"clerk"}
    trial.api("coordinator").post("patients/1/mark-error/", WHY)
    assert told(trial, "Read this out") == set()
