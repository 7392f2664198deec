import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from randomization.models import RunningRecord
from tests.randomization.methods.reference import entries
from tests.support.factories import BLOCKS, MINIMIZATION, patient, text_of

FORM = {
    **{"site": "1", "patient_id": "P-1", "eligibility.onset": "True", "consent": "True"},
    **{"factors.sex": "F", "factors.age": "71"},
}


def enrol(trial, body):
    return trial.api("investigator").post("patients/", body)


def nothing_was_used(trial):
    return (trial.model.enrolled, trial.arms(), RunningRecord.objects.count()) == (0, [], 0)


def test_the_same_patient_sent_again_gets_the_first_answer_even_after_a_pause(trial):
    first = enrol(trial, patient())
    trial.api("coordinator").post("pause/", {"reason": "Safety review."})
    again = enrol(trial, dict(reversed(patient(patient_id=" p-1 ", age=71.0).items())))
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())


@pytest.mark.parametrize("other", [{"sex": "M"}, {"age": 72}, {"site": "2"}, {"consent": False}])
def test_the_same_identifier_with_other_data_is_a_conflict(trial, other):
    enrol(trial, patient())
    assert enrol(trial, patient(**other)).status_code == 409
    assert trial.model.enrolled == 1


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"factors": {"sex": "F"}}, "factors.age"),
        ({"factors": {"sex": "F", "age": 70, "height": 2}}, "factors.height"),
        ({"sex": "Q"}, "factors.sex"),
        ({"sex": ["F"]}, "factors.sex"),
        ({"age": float("nan")}, "factors.age"),
        ({"age": "NaN"}, "factors.age"),
        ({"age": True}, "factors.age"),
        ({"site": "9"}, "site"),
        ({"arm": "A"}, "arm"),
        ({"patient_id": "\u200b "}, "patient_id"),
        ({"patient_id": "a\0b"}, "patient_id"),
        ({"eligibility": {}}, "eligibility.onset"),
        ({"eligibility": {"onset": "no"}}, "eligibility.onset"),
        ({"consent": None}, "consent"),
    ],
)
def test_bad_input_names_its_place_and_uses_nothing(trial, changes, place):
    answer = enrol(trial, patient(**changes))
    assert (answer.status_code, list(answer.json()["fields"])) == (400, [place])
    assert nothing_was_used(trial)


def test_an_ineligible_patient_is_logged_once_uses_nothing_and_can_be_enrolled_later(trial):
    assert [enrol(trial, patient(eligibility={"onset": False})).status_code for _ in range(2)] == [422, 422]
    [logged] = trial.api("monitor").get("screening/").json()["results"]
    assert [reason["code"] for reason in logged["reasons"]] == ["onset"]
    assert nothing_was_used(trial)
    assert enrol(trial, patient()).json()["number"] == 1


@pytest.mark.parametrize(
    ("path", "change", "words"),
    [
        ("sites/1/", {"status": "paused", "reason": "Audit."}, "North (1) is paused"),
        ("sites/1/", {"status": "closed", "reason": "Left."}, "North (1) is closed"),
        ("sites/1/", {"cap": 1}, "North (1) has reached its cap"),
        ("", {"cap": 1}, "T has reached its cap"),
    ],
)
def test_a_stopped_site_or_a_cap_refuses_with_the_cause(trial, path, change, words):
    trial.enrol()
    assert trial.api("coordinator").patch(path, change).status_code == 200
    answer = enrol(trial, patient(2))
    assert (answer.status_code, words in answer.json()["detail"], trial.model.enrolled) == (409, True, 1)


def test_the_screening_log_filters_and_sorts(trial):
    for name, site in (("b1", "1"), ("a1", "2"), ("c2", "1")):
        enrol(trial, patient(name, site, consent=False))

    def shown(query):
        return [logged.identifier for logged in trial.page("monitor", f"screening/?{query}").context["page"]]

    assert shown("text=1&sort=-patient") == ["P-b1", "P-a1"]
    assert shown("site=1") == ["P-c2", "P-b1"]


def test_an_investigator_enrols_and_reads_only_at_their_own_sites(trial):
    trial.join("southerner", "investigator", ["2"])
    trial.enrol(site="1")
    api = trial.api("southerner")
    assert (api.post("patients/", patient(2, "1")).status_code, api.get("patients/1/").status_code) == (
        403,
        404,
    )
    assert api.post("patients/", patient(1, "1")).status_code == 403
    assert api.post("patients/", patient(2, "2")).status_code == 201
    assert [record["number"] for record in api.get("patients/").json()["results"]] == [2]


def test_matching_initials_and_birth_date_need_a_confirmation(make_trial):
    trial = make_trial(collects_identity=True)
    same = {"birth_date": "1950-02-03"}
    enrol(trial, patient(1, initials="A.B.", **same))
    assert enrol(trial, patient(2, "2", initials="ab", **same)).json()["code"] == "possible_duplicate"
    assert enrol(trial, patient(2, "2", initials="ab", different_patient=True, **same)).status_code == 201


def test_a_cut_starts_the_next_band(trial):
    bands = [trial.enrol(age=age).allocation.levels["age"] for age in (64.99, 65, 80)]
    assert bands == ["under 65", "65 to under 80", "80 or over"]


def test_numbers_text_and_spaces_are_one_level_and_one_stratum(make_trial):
    trial = make_trial(
        BLOCKS | {"strata": ["stage", "site"]}, factors=[{"code": "stage", "levels": [1, "2"]}]
    )
    for spelling in (1, "1", " 1", 1.0):
        trial.enrol(site=spelling, factors={"stage": spelling})
    listed = entries(BLOCKS["procedure"], (1, 1), trial.draws.secret, "site=1/stage=1", 4)
    assert trial.arms() == ["AB"[arm] for arm, _, _ in listed]


@pytest.mark.parametrize("method", [BLOCKS, MINIMIZATION])
def test_numeric_arm_codes_and_another_trial_in_between_change_nothing(make_trial, fixed_secret, method):
    alone = make_trial(method, code="ALONE")
    expected = [alone.enrol(sex="FM"[number % 3 == 0]).allocation.arm for number in range(10)]
    numeric = make_trial(method, arms=[{"code": 0}, {"code": 1}])
    other = make_trial(MINIMIZATION | {"p": 0.6}, code="O")
    for number in range(10):
        other.enrol()
        numeric.enrol(sex="FM"[number % 3 == 0])
    assert ["AB"[int(arm)] for arm in numeric.arms()] == expected


def test_if_the_trail_cannot_be_written_nothing_remains(trial, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("The trail cannot be written.")

    monkeypatch.setattr("trialsite.audit.trail.record", fail)
    with pytest.raises(OSError, match="trail"):
        trial.enrol()
    assert nothing_was_used(trial) and not trial.model.patients.exists()


def test_the_check_page_reveals_and_uses_nothing_and_a_stale_form_changes_nothing(trial):
    for step in ({}, {"change": ""}, {"confirm": "", "arm": "A"}):
        text = text_of(trial.page("investigator", "enrol/", FORM | step))
        assert "Aspirin" not in text and "Control" not in text
    assert nothing_was_used(trial)
    for _ in range(2):
        assert trial.page("investigator", "enrol/", FORM | {"confirm": ""}).url == "/trials/T/patients/1/"
    stale = trial.page("investigator", "enrol/", FORM | {"confirm": "", "factors.sex": "M"})
    assert "already randomized" in text_of(stale)
    assert [allocation.levels["sex"] for allocation in trial.model.allocations.all()] == ["F"]


def test_the_form_shows_every_fault_at_once_and_keeps_what_was_typed(trial):
    page = trial.page("investigator", "enrol/", {"patient_id": "<b>P", "factors.age": "abc"})
    assert set(page.context["form"].errors) == {
        "site",
        "eligibility.onset",
        "consent",
        "factors.sex",
        "factors.age",
    }
    assert 'value="&lt;b&gt;P"' in text_of(page)


@pytest.mark.parametrize("method", [BLOCKS, MINIMIZATION])
def test_an_enrolment_reads_no_earlier_allocation(make_trial, method):
    trial = make_trial(method)
    trial.enrol()
    with CaptureQueriesContext(connection) as queries:
        trial.enrol()
    assert queries and not any('FROM "randomization_allocation"' in query["sql"] for query in queries)


def test_the_first_answer_is_owed_after_its_question_was_removed(trial):
    first = enrol(trial, patient())
    assert trial.api("coordinator").put("eligibility/", {"eligibility": []}).status_code == 200
    again = enrol(trial, patient())
    assert (again.status_code, again.json()) == (200, first.json())


def test_a_second_clerk_who_screens_the_same_patient_is_told_the_outcome(trial):
    trial.join("night", "clerk")
    form = FORM | {"eligibility.onset": "False", "caller": "Dr Day", "confirm": ""}
    trial.page("clerk", "enrol/", form)
    shown = trial.users["night"].browser.get(trial.page("night", "enrol/", form).url)
    assert (shown.status_code, trial.model.screenings.count()) == (200, 1)
    assert "not eligible" in text_of(shown)
