import pytest

from tests.support.factories import BLOCKS, DEFINITION, Api

WHY = {"reason": "As planned."}


def create(users, **changes):
    return Api(users["coordinator"].token).post("trials/", DEFINITION | changes)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"code": "a/b"}, "code"),
        ({"arms": [{"code": "A"}]}, ""),
        ({"arms": [{"code": str(n)} for n in range(17)]}, "arms"),
        ({"arms": [{"code": "A"}, {"code": "a "}]}, "arms"),
        ({"arms": [{"code": "A", "ratio": 0}, {"code": "B"}]}, "arms.0.ratio"),
        ({"sites": [{"code": "1", "timezone": "Mars/Olympus"}]}, "sites.0.timezone"),
        ({"factors": [{"code": "age", "cuts": [80, 65]}]}, "factors.0"),
        ({"factors": [{"code": "site", "levels": ["a", "b"]}]}, "factors.0"),
        ({"blinding": "double", "consent_design": "randomized"}, ""),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_definition_names_its_place_and_creates_nothing(users, changes, place):
    answer = create(users, **changes)
    assert (answer.status_code, list(answer.json()["fields"])) == (400, [place])
    assert Api(users["coordinator"].token).get("trials/").json()["results"] == []


def test_a_code_is_taken_in_any_case(users):
    assert [create(users, code=code).status_code for code in ("IST", "ist")] == [201, 409]


def test_a_site_can_join_a_running_trial_that_is_stratified_by_site(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["site"]})
    assert trial.api("coordinator").post("sites/", {"code": "3"}).status_code == 201
    assert sorted(trial.enrol(site="3").allocation.arm for _ in range(4)) == list("AABB")


def test_a_form_that_was_left_open_undoes_nobodys_change(trial):
    def shown(path):
        values = {field.name: field.value() for field in trial.page("coordinator", path).context["form"]}
        values = {name: value for name, value in values.items() if value not in (None, False)}
        return values | {f"initial-{name}": value for name, value in values.items()}

    site = shown("sites/1/change/")
    details = shown("details/")
    api = trial.api("coordinator")
    api.patch("sites/1/", {"status": "paused", **WHY})
    api.patch("", {"cap": 50})
    trial.page("coordinator", "sites/1/change/", site | {"name": "Renamed"})
    trial.page("coordinator", "details/", details | {"title": "Retitled"})
    assert trial.model.sites.values_list("name", "status").first() == ("Renamed", "paused")
    assert (trial.model.title, trial.model.cap) == ("Retitled", 50)


def test_a_trial_pauses_resumes_and_closes_for_good(trial):
    act = trial.api("coordinator").post
    steps = ["resume/", "pause/", "pause/", "resume/", "close/", "resume/", "pause/"]
    assert [act(step, WHY).status_code for step in steps] == [409, 200, 409, 200, 200, 409, 409]
