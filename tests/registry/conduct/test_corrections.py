import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from registry.models import Event
from tests.registry.reading import WHY, notices, trail
from tests.support.database import as_owner
from tests.support.factories import MINIMIZATION, patient, text_of

CORRECTION = {**WHY, "patient_id": "P-21", "site": "2", "factors": {"age": 81}}


@pytest.fixture
def api(trial):
    return trial.api("investigator")


def test_mistakes_change_neither_their_allocation_nor_any_later_one(make_trial, fixed_secret):
    untouched = make_trial(MINIMIZATION, code="U")
    mistaken = make_trial(MINIMIZATION, code="M")
    for number in range(1, 13):
        for trial in (untouched, mistaken):
            trial.enrol(sex="FM"[number % 2])
        act, body = [
            ("mark-error", WHY),
            ("withdraw", WHY),
            ("correct", {**WHY, "site": "2", "factors": {"age": 30}}),
        ][number % 3]
        assert mistaken.api("investigator").post(f"patients/{number}/{act}/", body).status_code == 200
    assert mistaken.arms() == untouched.arms()


def test_a_correction_keeps_who_why_and_both_values(trial, api):
    trial.enrol()
    record = api.post("patients/1/correct/", CORRECTION).json()
    assert (record["patient_id"], record["site"], record["levels"]["age"]) == ("P-21", "2", "80 or over")
    assert record["as_randomized"] == {
        "patient_id": "P-1",
        "site": "1",
        "factors": {"age": 71, "sex": "F"},
        "levels": {"age": "65 to under 80", "sex": "F"},
    }
    [event] = api.get("patients/1/history/").json()["results"]
    assert (event["by"], event["reason"]) == ("Investigator", WHY["reason"])
    assert event["changes"] == {
        "patient_id": {"old": "P-1", "new": "P-21"},
        "site": {"old": "1", "new": "2"},
        "factors.age": {"old": 71, "new": 81},
    }
    assert trail(trial)[-1]["details"]["factors.age"] == {"old": 71, "new": 81}
    page = text_of(trial.page("monitor", "patients/1/"))
    assert "As randomized: 71 (65 to under 80)" in page and "Age: from 71 to 81" in page


def test_the_database_refuses_to_rewrite_an_event(trial, api):
    trial.enrol()
    api.post("patients/1/withdraw/", WHY)
    with as_owner(), pytest.raises(IntegrityError), transaction.atomic():
        Event.objects.update(reason="Another.")


def test_the_first_enrolment_sent_again_gives_the_first_answer_whatever_happened_since(trial, api):
    first = api.post("patients/", patient()).json()
    for act, body in [
        ("correct", CORRECTION),
        ("correct", {**WHY, "patient_id": "P-22"}),
        ("mark-error", WHY),
    ]:
        assert api.post(f"patients/1/{act}/", body).status_code == 200
        again = api.post("patients/", patient())
        assert (again.status_code, again.json()) == (200, first)
    assert api.post("patients/", patient(22)).status_code == 409
    assert trial.model.enrolled == 1


@pytest.mark.parametrize("difference", [{"age": 50}, {"different_from": 1}])
def test_an_identifier_typed_by_mistake_is_free_for_its_real_owner(trial, api, difference):
    trial.enrol()
    api.post("patients/1/correct/", {**WHY, "patient_id": "P-21"})
    answers = [api.post("patients/", patient(**difference)) for _ in range(2)]
    assert [(answer.status_code, answer.json()["number"]) for answer in answers] == [(201, 2), (200, 2)]


def test_the_browser_asks_before_it_takes_that_owner_for_a_repeat(trial, api):
    trial.enrol()
    api.post("patients/1/correct/", {**WHY, "patient_id": "P-21"})
    form = {"site": "1", "patient_id": "P-1", "eligibility.onset": True, "consent": True, "confirm": ""}
    form |= {"factors.sex": "F", "factors.age": 71}
    asked = text_of(trial.page("investigator", "enrol/", form))
    assert "patient ID was corrected later" in asked
    assert 'name="different_from" value="1"' in asked
    for _ in range(2):
        assert trial.page("investigator", "enrol/", form | {"different_from": "1"}).url.endswith("/2/")


def test_no_confirmation_lets_an_enrolment_allocate_again_after_its_identifier_was_corrected(trial, api):
    bodies = [patient(different_patient=True), patient(different_from=1), patient(different_from=2)]
    for number, body in enumerate(bodies, start=1):
        assert api.post("patients/", body).status_code == 201
        api.post(f"patients/{number}/correct/", {**WHY, "patient_id": f"P-2{number}"})
    again = [api.post("patients/", body) for body in bodies]
    assert [(answer.status_code, answer.json()["number"]) for answer in again] == [
        (200, 1),
        (200, 2),
        (200, 3),
    ]
    assert list(api.post("patients/", patient(different_from=4)).json()["fields"]) == ["different_from"]
    assert trial.model.enrolled == 3


@pytest.mark.parametrize(
    ("wrong", "status", "place"),
    [
        ({"patient_id": " p-2"}, 409, "patient_id"),
        ({"site": "9"}, 400, "site"),
        ({"factors": {"sex": "X"}}, 400, "factors.sex"),
        ({"factors": {"age": None}}, 400, "factors.age"),
        ({"factors": {"height": 2}}, 400, "factors.height"),
        ({"initials": "AB"}, 400, "initials"),
        ({"arm": "B"}, 400, "arm"),
        ({"reason": ""}, 400, "reason"),
    ],
)
def test_a_bad_correction_names_its_place_and_changes_nothing(trial, api, wrong, status, place):
    trial.enrol()
    trial.enrol()
    before = api.get("patients/1/").json()
    refusal = api.post("patients/1/correct/", CORRECTION | wrong)
    assert (refusal.status_code, list(refusal.json()["fields"])) == (status, [place])
    assert api.get("patients/1/").json() == before and not Event.objects.exists()


def test_moving_a_patient_needs_both_sites_and_moves_who_can_read_them(trial):
    trial.join("north", "investigator", ["1"])
    trial.join("south", "investigator", ["2"])
    trial.enrol(by="north")
    move = {**WHY, "site": "2"}
    statuses = [
        trial.api(who).post("patients/1/correct/", move).status_code
        for who in ("north", "south", "coordinator")
    ]
    assert statuses == [403, 404, 200]
    assert [trial.api(who).get("patients/1/").status_code for who in ("north", "south")] == [404, 200]


def test_a_stale_form_does_not_undo_another_persons_correction(trial, api):
    trial.enrol()
    shown = {"patient_id": "P-1", "site": "1", "factors.sex": "F", "factors.age": "71"}
    form = {**WHY, **shown, **{f"initial-{name}": value for name, value in shown.items()}}
    api.post("patients/1/correct/", {**WHY, "factors": {"age": 17}})
    assert trial.page("coordinator", "patients/1/correct/", form | {"factors.sex": "M"}).status_code == 302
    assert api.get("patients/1/").json()["factors"] == {"age": 17, "sex": "M"}


def test_a_mark_is_made_once_is_announced_and_can_be_taken_back(trial, api):
    trial.enrol()
    statuses = [api.post("patients/1/withdraw/", why).status_code for why in (WHY, WHY, {"reason": "Other."})]
    assert statuses == [200, 200, 409]
    assert "withdrawn_at" not in api.post("patients/1/correct/", {**WHY, "withdrawn": False}).json()
    assert list(Event.objects.values_list("kind", flat=True)) == ["withdrawn", "corrected"]
    subjects = [text.subject for text in notices("pharmacist@example.org", "withdrawn")]
    assert subjects == ["T: patient 1 is withdrawn", "T: patient 1 is no longer withdrawn"]


def test_the_list_filters_by_status_and_sorts_but_never_by_arm(trial, api):
    for site in "212":
        trial.enrol(site=site)
    api.post("patients/2/mark-error/", WHY)

    def listed(query):
        return [found.number for found in trial.page("monitor", f"patients/?{query}").context["page"]]

    assert [listed(f"order={order}") for order in ("oldest", "site", "arm")] == [
        [1, 2, 3],
        [2, 3, 1],
        [3, 2, 1],
    ]
    assert listed("status=in_error") == [2]
    assert [found["number"] for found in api.get("patients/?status=in_error").json()["results"]] == [2]
    assert api.get("patients/?arm=A").status_code == 400


def test_the_pages_ask_no_more_of_the_database_as_patients_and_events_come(trial, api):
    counts = []
    for number in (1, 2, 3):
        trial.enrol()
        for corrected in {1, number}:
            api.post(f"patients/{corrected}/correct/", {**WHY, "patient_id": f"N-{number}-{corrected}"})
        with CaptureQueriesContext(connection) as queries:
            for path in ("patients/", "patients/1/", "emergency/"):
                assert trial.page("investigator", path).status_code == 200
        counts.append(len(queries))
    assert counts[1] == counts[2]
