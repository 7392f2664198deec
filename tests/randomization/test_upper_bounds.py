"""Groups that include their upper boundary, wherever a factor's boundaries or levels are read again."""

import json

from django.core.files.uploadedfile import SimpleUploadedFile

from assessment.jobs import reading
from randomization.list_import.matching import match_values
from tests.assessment.simulations.test_simulations import finished, submit
from tests.randomization.uploaded_lists.test_uploaded_trial import start, upload
from tests.randomization.verification import verifier
from tests.randomization.verification.test_bundle import bundle_of
from tests.registry.outside.factories import master_list, opened
from tests.support.factories import BLOCKS, DEFINITION
from tests.support.pdfs import pdf_text

SEX, AGE_FROM_BELOW = DEFINITION["factors"]
FACTORS = [SEX, AGE_FROM_BELOW | {"cut_belongs": "below"}]
GROUPS = ["65 or under", "over 65 to 80", "over 80"]
LIST = b"arm,age\nA,65 or under\nB,65 or under\nB,Over 65 to 80\nA,Over 65 to 80\nA,over 80\nB,over 80\n"


def test_a_simulations_file_of_patients_is_grouped_as_the_trial_would(make_trial):
    draft = make_trial(activate=False, roles=(), factors=FACTORS)
    file = SimpleUploadedFile("real.csv", b"site,sex,age\n1,F,65\n1,F,64\n2,M,65.5\n1,F,80\n2,M,81\n")
    job = finished(draft, submit(draft, file=file, replay="on", n=5))
    levels = reading.result_of(job)["results"][0]["levels"]["age"]
    assert {level: own["patients"] for level, own in levels.items()} == dict(
        zip(GROUPS, [2, 2, 1], strict=True)
    )


def test_an_uploaded_list_serves_a_patient_on_the_boundary_from_the_lower_stratum(make_trial):
    method = {"name": "uploaded", "strata": ["age"]}
    trial = make_trial(method, activate=False, roles=("statistician", "investigator"), factors=FACTORS)
    upload(trial, LIST)
    coordinator = trial.api("coordinator")
    coordinator.put("factors/", {"factors": DEFINITION["factors"]})
    assert "after the list was uploaded" in coordinator.post("activate/").json()["detail"]
    coordinator.put("factors/", {"factors": FACTORS})
    start(trial)
    for age in (65, 80, 64, 66):
        trial.enrol(age=age)
    assert trial.arms() == ["A", "B", "B", "A"]


def test_a_list_whose_groups_end_on_the_other_side_is_not_matched_by_a_guess():
    others = ["under 65", "65 to under 80", "80 or over", "65", "65 to 80"]
    assert match_values(others, dict.fromkeys(GROUPS, "")) == dict.fromkeys(others)


def test_envelopes_the_baseline_table_and_the_bundle_use_the_same_groups(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["age"]}, roles=("statistician", "investigator"), factors=FACTORS)
    statistician = trial.api("statistician")
    assert statistician.post("envelopes/", {"site": "1", "count": 1}).status_code == 201
    assert GROUPS[0] in json.dumps(master_list(trial)[1])
    assert GROUPS[0] in pdf_text(statistician.get("envelopes/batches/1.pdf"))
    assert opened(trial, 1, factors={"sex": "F", "age": 65}).status_code == 201
    trial.enrol(age=80)

    _, age = statistician.get("reports/baseline/").json()["factors"]
    assert [(row["level"], row["counts"][-1]) for row in age["levels"]] == list(
        zip(GROUPS, [1, 1, 0], strict=True)
    )
    bundle = bundle_of(trial)
    assert [made["levels"]["age"] for made in bundle["allocations"]] == GROUPS[:2]
    assert verifier.verify(bundle) is None
