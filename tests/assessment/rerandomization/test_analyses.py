"""Reruns of a trial that is in the database: outcomes, amendments, uploaded lists, and who may read them."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils import timezone

from assessment.engine.simulation.allocation import allocate
from assessment.engine.simulation.history import Segment
from assessment.jobs import reading
from assessment.jobs.running import run_here
from assessment.rerandomization.outcomes import read_outcomes
from assessment.rerandomization.segments import stretches
from randomization import activation, allocator, amendments, vault
from randomization.list_import import ImportedEntry
from randomization.uploaded_lists import entries
from registry.identity import erased_key, hashed_key
from tests.assessment.engine.simulation.factories import Secrets
from tests.support.database import tamper
from tests.support.factories import BLOCKS, MINIMIZATION, text_of
from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials import members

ROLES = ["investigator", "statistician"]


def enrolled(trial, count):
    for number in range(count):
        trial.enrol(site="12"[number % 2], sex="FMM"[number % 3])
    return trial


@pytest.fixture
def eight(make_trial, fixed_secret):
    return enrolled(make_trial(roles=ROLES), 8)


def result(trial, path, body):
    answer = trial.api("statistician").post(path, body)
    assert answer.status_code == 202, answer.json()
    run_here(trial.model.jobs.latest("pk"))
    return trial.api("statistician").get(f"{path}{answer.json()['id']}/").json()


def outcomes(values, **more):
    rows = [{"patient_id": f"P-{number}", "value": value} for number, value in enumerate(values, start=1)]
    return {"outcome": "continuous", "outcomes": rows, "runs": 50, **more}


def upload(trial, text, **changes):
    form = {"file": SimpleUploadedFile("outcomes.csv", text.encode()), "outcome": "continuous"}
    return trial.page("statistician", "analyses/", form | {"runs": 50, "seed": 1} | changes)


def amend(trial, **changes):
    amendments.amend(trial.access("coordinator"), parse(amendments.Amendment, {"reason": "Why", **changes}))


def test_a_perfect_split_in_two_blocks_of_four_has_chance_2_in_36(eight):
    found = result(
        eight, "analyses/", outcomes([arm == "A" for arm in eight.arms()], outcome="binary", runs=20_000)
    )
    assert found["result"]["observed"] == 1
    assert found["result"]["p_value"] == pytest.approx(2 / 36, abs=4 * found["result"]["standard_error"])


def test_berger_exner_uses_the_chances_that_the_list_gave(eight):
    """Here the outcome is the chance of A itself, so the slope is 1."""
    arms = eight.arms()
    chances = [(2 - arms[at - at % 4 : at].count("A")) / (4 - at % 4) for at in range(8)]
    bias = result(eight, "analyses/", outcomes(chances))["result"]["selection_bias"]
    assert bias["slopes"] == pytest.approx({"A": 1, "B": -1})


def test_unmatched_rows_and_patients_without_an_outcome_are_listed(eight):
    rows = "".join(f"p-{number} ;{number},5\n" for number in range(1, 7))
    assert upload(eight, f"Patient ID;Score\n{rows}P-7;NA\n<b>9;3\n").status_code == 302
    job = run_here(eight.model.jobs.get())
    assert reading.spec_of(job).segments[0].outcomes == (1.5, 2.5, 3.5, 4.5, 5.5, 6.5, None, None)
    assert eight.api("statistician").get(f"analyses/{job.pk}/").json()["left_out"] == {
        "unmatched": [{"row": 9, "patient_id": "<b>9"}],
        "without_row": [8],
        "without_value": [7],
    }
    page = text_of(eight.page("statistician", f"analyses/{job.pk}/"))
    assert all(text in page for text in ("Score", "&lt;b&gt;9", ">P-7<", ">P-8<", "Aspirin minus Control"))


def test_a_patient_whose_identifier_was_erased_keeps_their_outcome(eight):
    eight.model.patients.filter(number=3).update(key=erased_key(hashed_key(eight.model.pk, "p-3")))
    assert not any(result(eight, "analyses/", outcomes(range(8)))["left_out"].values())


def test_outcomes_that_cannot_be_used_are_refused_and_start_nothing(eight):
    refusals = {
        "id,y\nP-1,1\nP-2,0\np-1,1\n": "Rows 2 and 4 are both for “p-1”",
        "id,y\n1,1\n2,0\n": "None of the patient IDs, such as “1” in row 2,",
        "id,y\n": "None of the patient IDs matches",
        "id,y\nP-1,1\n": "outcomes in at least two arms",
        "id,y\nP-1,2\n": "Row 2: A binary outcome is 1 or 0, not 2",
        "id,y\nP-1,dead\n": "Row 2, column “y”: “dead” is not a binary outcome",
        "id,y,z\nP-1,1,1\n": "The headings are “id”, “y”, “z”",
        "who,y\nP-1,1\n": "There is no column “patient_id”",
    }
    for text, message in refusals.items():
        assert message in text_of(upload(eight, text, outcome="binary"))
    assert not eight.model.jobs.exists()


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (["1.5", "−2", "1e3", "７", ""], [1.5, -2, 1000, 7, None]),
        (["0,5", "1,234"], [0.5, 1.234]),
        (["12", "1,234"], "“1,234” is not a plain number"),
        (["0,5", "1.234"], "“1.234” has a decimal point, but “0,5” has a decimal comma"),
        (["1", "inf"], "“inf” is not a plain number"),
    ],
)
def test_a_number_is_read_only_where_its_column_leaves_no_doubt(cells, read):
    content = "\n".join(["id;y", *(f"P-{row};{cell}" for row, cell in enumerate(cells))]).encode()
    if isinstance(read, str):
        with pytest.raises(Invalid, match=read):
            read_outcomes(content, "continuous")
    else:
        assert [given.value for given in read_outcomes(content, "continuous")[1]] == read


def test_the_trail_has_the_request_and_a_former_statistician_loses_the_result(eight):
    found = result(eight, "analyses/", outcomes(range(8), name="Score", seed=7))
    check = result(eight, "chance-checks/", {"runs": 100})
    *_, asked, checked = eight.api("coordinator").get("audit/").json()["results"]
    assert (asked["action"], checked["action"]) == ("analysis requested", "check against chance requested")
    details = {"job": found["id"], "patients": 8, "runs": 50, "seed": 7, "kind": "continuous", "outcomes": 8}
    assert asked["details"] == details
    eight.join("statistician", "monitor")
    members.remove_member(eight.access("coordinator"), eight.model.memberships.get(role="statistician").pk)
    for path in (f"analyses/{found['id']}/", f"chance-checks/{check['id']}/", f"/api/v1/jobs/{found['id']}/"):
        assert eight.api("statistician").get(path).status_code == 403


def test_an_arm_changed_in_the_database_stands_out(eight):
    assert result(eight, "chance-checks/", {})["result"]["flagged"] == []
    tamper(f"UPDATE randomization_allocation SET arm = 'B' WHERE number = {eight.arms().index('A') + 1}")
    found = result(eight, "chance-checks/", {})
    assert {"factor": None, "level": None} in found["result"]["flagged"]
    assert "<li>All patients</li>" in text_of(eight.page("statistician", f"balance/chance/{found['id']}/"))


def store_outside(trial, arm):
    with transaction.atomic():
        site = trial.model.sites.first()
        levels = {"sex": "F", "age": "under 65"}
        allocator.store_outside(trial.model, site, levels, source="offline", at=timezone.now(), arms=[arm])


def test_a_rerun_with_the_trials_draws_follows_its_amendments_and_offline_allocations(make_trial):
    trial = enrolled(make_trial(MINIMIZATION | {"p": 0.55}, roles=ROLES), 10)
    store_outside(trial, "A")
    amend(trial, method=MINIMIZATION | {"p": 0.99, "weights": {"site": 3, "sex": 1, "age": 0.5}})
    (stretch,) = stretches(enrolled(trial, 20).model)
    segment = parse(Segment, stretch.segment())
    source = Secrets([vault.open_secret(trial.model.schemes.get(version=1))])
    rerun = allocate(segment.method, segment.design, segment.cohort(1), source, segment.changes)
    assert ["AB"[arm] for arm in rerun.arms[:, 0]] == trial.arms()
    assert (list(segment.changes), segment.outside) == ([11], (10,))
    assert result(trial, "chance-checks/", {"runs": 100})["state"] == "done"


def test_a_new_arm_starts_a_new_stretch_and_a_closed_arms_late_envelope_is_counted(eight):
    amend(eight, ratios={"B": 0}, new_arms=[{"code": "C"}])
    store_outside(enrolled(eight, 4), "B")
    found = result(eight, "chance-checks/", {"runs": 100})
    assert (found["result"]["overall"]["counts"], found["result"]["flagged"]) == (
        {"A": 6, "B": 5, "C": 2},
        [],
    )
    assert "1 allocation was made by" in text_of(eight.page("statistician", f"balance/chance/{found['id']}/"))
    tested = result(eight, "analyses/", outcomes(range(12)))
    assert "All arms are compared at once" in text_of(eight.page("statistician", f"analyses/{tested['id']}/"))


def test_an_uploaded_list_is_rerun_by_the_procedure_that_the_statistician_names(make_trial):
    trial = make_trial({"name": "uploaded"}, activate=False, roles=ROLES)
    entries.add_entries(trial.access("statistician"), [ImportedEntry(arm, "", ()) for arm in "AABBBABA"])
    activation.activate(trial.access("coordinator"), activation.Activation())
    chances = [1 / 2, 1 / 3, 0, 0, 1 / 2, 2 / 3, 1 / 2, 1]
    assert (
        "procedure"
        in enrolled(trial, 8).api("statistician").post("analyses/", outcomes(chances)).json()["fields"]
    )
    text = "id,y\n" + "".join(f"P-{number},{chance}\n" for number, chance in enumerate(chances, start=1))
    assert "cannot give the arm that randomization number 2 got" in text_of(
        upload(trial, text, procedure="2")
    )
    assert upload(trial, text, procedure="4").status_code == 302
    bias = reading.result_of(run_here(trial.model.jobs.get()))["selection_bias"]
    assert bias["slopes"]["A"] == pytest.approx(1)


def test_a_trial_without_patients_says_so(make_trial):
    trial = make_trial(BLOCKS, roles=ROLES)
    for page, route in (("analyses/", "analyses/"), ("balance/chance/", "chance-checks/")):
        assert "Nobody has been randomized yet" in text_of(trial.page("statistician", page))
        body = outcomes([1]) if route == page else {}
        assert trial.api("statistician").post(route, body).status_code == 409
