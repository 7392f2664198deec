import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from tests.registry.filling import SIMPLE, Tab
from tests.support.factories import DEFINITION, Api, patient
from trialsite.audit.models import Entry
from trialsite.trials.entry_form import doubts, versions

SEX, AGE = DEFINITION["factors"]
WEIGHT = {"code": "weight", "name": "Weight", "type": "number", "unit": "kg", "minimum": 1, "maximum": 300}
ONSET = {"code": "began", "name": "Onset", "type": "date"}
HEAVY = {"code": "heavy", "question": "At least 40 kg", "of": "weight", "minimum": 40}
WHY = {"reason": "Protocol 2.0"}


def rule(**settings):
    return {"eligibility": [{"code": "r", "question": "A rule", **settings}]}


@pytest.mark.parametrize(
    ("parts", "place"),
    [
        ({"fields": [WEIGHT | {"code": "AGE"}]}, "fields.0.code"),
        ({"fields": [WEIGHT | {"name": "age"}]}, "fields.0.name"),
        ({"factors": [AGE | {"of": "birth_date", "elapsed": "years"}]}, "factors.0.of"),
        ({"factors": [AGE | {"of": "weight", "elapsed": "years"}]}, "factors.0.of"),
        ({"factors": [AGE | {"of": "began", "elapsed": "hours"}]}, "factors.0.of"),
        ({"factors": [AGE | {"of": "began", "until": "began", "elapsed": "days"}]}, "factors.0.until"),
        (rule(of="height", minimum=1), "eligibility.0.of"),
        (rule(of="sex", minimum=1), "eligibility.0.of"),
        (rule(of="age", minimum="2026-01-01"), "eligibility.0.of"),
        (rule(of="began", minimum=1), "eligibility.0.elapsed"),
        (rule(of="began", minimum="2026-01-01", elapsed="days"), "eligibility.0.elapsed"),
        ({"caps": [{"levels": {"sex": "X"}, "cap": 1}]}, "caps.0.levels.sex"),
        ({"caps": [{"levels": {"weight": "1"}, "cap": 1}]}, "caps.0.levels.weight"),
        ({"caps": [{"levels": {"site": "9"}, "cap": 1}]}, "caps.0.levels.site"),
        ({"caps": [{"levels": {"sex": "M"}, "share": 0.5}], "target": None}, "caps.0.share"),
    ],
)
def test_parts_that_do_not_fit_are_refused_and_nothing_is_created(users, parts, place):
    api = Api(users["coordinator"].token)
    answer = api.post("trials/", DEFINITION | {"fields": [WEIGHT, ONSET]} | parts)
    assert (answer.status_code, list(answer.json()["fields"])) == (400, [place])
    assert api.get("trials/").json()["results"] == []


def test_what_the_form_needs_cannot_be_taken_away(make_trial):
    api = make_trial(
        activate=False,
        roles=(),
        collects_identity=True,
        fields=[WEIGHT],
        factors=[SEX, AGE | {"of": "birth_date", "elapsed": "years"}],
        eligibility=[HEAVY],
        caps=[{"levels": {"sex": "M"}, "share": 0.5}],
    ).api("coordinator")
    assert "“At least 40 kg” needs" in api.put("fields/", {"fields": []}).json()["detail"]
    assert (
        "date of birth"
        in api.patch("", {"collects_identity": False}).json()["fields"]["collects_identity"][0]
    )
    assert "is a share" in api.patch("", {"target": None}).json()["fields"]["target"][0]


def test_each_patient_keeps_the_version_under_which_they_came(make_trial):
    trial = make_trial(roles=("investigator",), fields=[WEIGHT])
    api = trial.api("coordinator")
    trial.enrol(fields={"weight": 250})
    assert api.put("fields/", {"fields": [WEIGHT | {"name": "Mass"}], **WHY}).json()["form_version"] == 2
    api.put("fields/", {"fields": [WEIGHT | {"name": "Body weight", "maximum": 200}], **WHY})
    trial.enrol(fields={"weight": 70})
    api.put("fields/", {"fields": [], **WHY})

    history = versions.FormHistory(trial.model)
    for number, version, name in [(1, 1, "Weight"), (2, 3, "Body weight")]:
        found = versions.version_for(trial.model, number)
        assert (found.version, found.form.fields[0].name) == (version, name)
        assert history.version_for(number) == found
    assert trial.model.fields_ever_asked["weight"].name == "Body weight"
    assert "Protocol 2.0" in Entry.objects.filter(action="fields changed").latest("sequence").details
    # The first patient's enrolment would be refused today, but its answer is still owed.
    again = trial.api("investigator").post("patients/", patient(1, fields={"weight": 250}))
    assert (again.status_code, again.json()["number"]) == (200, 1)


def test_a_running_trial_takes_a_change_only_with_a_reason_and_only_once(make_trial):
    trial = make_trial(roles=("investigator",))
    api = trial.api("coordinator")
    narrowed = {"factors": [SEX, AGE | {"minimum": 0, "maximum": 120}]}
    assert list(api.put("factors/", narrowed).json()["fields"]) == ["reason"]
    assert [api.put("factors/", narrowed | WHY).json()["form_version"] for _ in range(2)] == [2, 2]
    refused = trial.api("investigator").post("patients/", patient(age=710))
    assert refused.json()["fields"] == {"factors.age": ["Give a number from 0 to 120."]}
    # A program that was written for the first release gives no reason here.
    assert api.put("eligibility/", {"eligibility": []}).json()["form_version"] == 3


@pytest.mark.parametrize(
    "factors",
    [[SEX], [AGE, SEX], [SEX, AGE | {"cuts": [60]}], [SEX, AGE | {"cut_belongs": "below"}]],
)
def test_what_the_allocation_depends_on_stays_fixed(make_trial, factors):
    answer = make_trial(roles=()).api("coordinator").put("factors/", {"factors": factors, **WHY})
    assert (answer.status_code, answer.json()["code"]) == (409, "wrong_state")


@pytest.mark.parametrize("change", [{"unit": "lb"}, {"code": "Weight"}, {"identifying": False}])
def test_stored_answers_keep_their_meaning_even_after_their_field_is_removed(make_trial, change):
    field = WEIGHT | {"identifying": True}
    api = make_trial(roles=(), fields=[field]).api("coordinator")
    assert api.put("fields/", {"fields": [], **WHY}).status_code == 200
    assert api.put("fields/", {"fields": [field | change], **WHY}).status_code == 400
    assert api.put("fields/", {"fields": [field], **WHY}).status_code == 200


def test_a_new_level_or_a_target_that_moves_a_cap_makes_a_version(make_trial):
    trial = make_trial(roles=())
    api = trial.api("coordinator")
    assert api.patch("", {"target": 300}).json()["form_version"] == 1
    api.put("caps/", {"caps": [{"levels": {"sex": "M"}, "share": 0.5}], **WHY})
    assert api.patch("", {"target": 400}).json()["form_version"] == 3
    assert api.post("amendments/", {"new_levels": {"sex": ["X"]}, **WHY}).status_code < 300
    last = trial.model.form_versions.latest("version")
    assert (last.version, last.form.target, last.form.factors[0].levels) == (4, 400, ("F", "M", "X"))


def test_a_training_copy_has_the_whole_form(make_trial):
    trial = make_trial(
        roles=(),
        fields=[WEIGHT, ONSET],
        factors=[SEX, AGE | {"of": "began", "elapsed": "days", "cut_belongs": "below"}],
        eligibility=[HEAVY, {"code": "late", "question": "Recent", "of": "began", "above": "2026-01-01"}],
        caps=[{"levels": {"site": "2", "age": "over 80"}, "share": 0.1}],
        identifiers={"pattern": "{site}-###", "issued": True},
    )
    api = trial.api("coordinator")
    original = api.get().json()
    copy = api.post("training-copy/").json()
    for part in ("fields", "factors", "eligibility", "caps", "identifiers"):
        assert copy[part] == original[part] != []


@pytest.mark.parametrize(
    ("field", "criterion", "warning"),
    [
        (WEIGHT, HEAVY, None),
        (WEIGHT, HEAVY | {"required_answer": False}, None),
        (WEIGHT | {"required": False}, HEAVY, "is not checked"),
        (WEIGHT | {"minimum": 40}, HEAVY, "can exclude nobody"),
        (WEIGHT | {"minimum": 40, "maximum": None}, HEAVY, "can exclude nobody"),
        (WEIGHT | {"minimum": None, "maximum": None}, HEAVY, None),
        (WEIGHT | {"minimum": 40}, HEAVY | {"maximum": 150}, "The lower limit"),
        (WEIGHT | {"minimum": 0}, HEAVY | {"minimum": 0, "maximum": 150}, None),
        (WEIGHT | {"maximum": 39}, HEAVY, "excludes everyone"),
        (WEIGHT | {"maximum": 39}, HEAVY | {"required_answer": False}, "can exclude nobody"),
    ],
)
def test_a_rule_that_may_not_work_is_warned_of(make_trial, field, criterion, warning):
    draft = make_trial(None, activate=False, roles=(), fields=[field], eligibility=[criterion])
    found = doubts.warnings_of(draft.model.form)
    assert [warning in text for text in found] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("unit", "limits", "criterion", "warning"),
    [
        ("days", {"maximum": 8}, {"of": "began", "elapsed": "days", "maximum": 8}, "can exclude nobody"),
        ("weeks", {}, {"of": "delay", "maximum": 2}, "counts completed weeks"),
        ("years", {}, {"of": "delay", "maximum": 2}, "counts completed years"),
    ],
)
def test_a_window_that_a_calculated_factor_spoils_is_warned_of(make_trial, unit, limits, criterion, warning):
    factor = {"code": "delay", "cuts": [1], "of": "began", "elapsed": unit, **limits}
    draft = make_trial(None, activate=False, roles=(), fields=[ONSET], factors=[factor], **rule(**criterion))
    assert [warning in text for text in doubts.warnings_of(draft.model.form)] == [True]


def test_the_form_and_its_history_have_a_limit(make_trial, monkeypatch):
    api = make_trial(roles=()).api("coordinator")
    lists = [{"code": f"c{number}", "type": "choice", "choices": list(range(300))} for number in range(11)]
    assert "3,000 choices" in api.put("fields/", {"fields": lists, **WHY}).json()["detail"]
    monkeypatch.setattr(versions, "MAX_HISTORY_BYTES", 25_000)
    sent = [api.put("fields/", {"fields": lists[:count], **WHY}).status_code for count in (10, 9)]
    assert (sent, len(api.get().json()["fields"])) == ([200, 409], 10)


def test_an_unblinding_reads_no_version_of_the_form(make_trial):
    name = {"code": "name", "type": "text", "identifying": True}
    trial = make_trial(roles=("investigator",), blinding="double", fields=[name])
    trial.enrol(fields={"name": "Quentin Zebedee"})
    trial.api("coordinator").put("fields/", {"fields": [], **WHY})
    with CaptureQueriesContext(connection) as queries:
        answer = trial.api("investigator").post("patients/1/unblind/", {"reason": "Zebedee has a rash."})
    assert answer.status_code == 200
    assert not [query for query in queries if '"content"' in query["sql"]]
    assert "[personal detail] has a rash" in Entry.objects.get(action="patient unblinded").details


@pytest.mark.parametrize("time", ["9999-12-31T23:59-12:00", "0001-01-01T00:00+01:00"])
def test_an_offline_time_at_the_end_of_the_calendar_is_refused(make_trial, time):
    trial = make_trial(roles=("investigator",), fields=[ONSET], **rule(of="began", elapsed="days", maximum=9))
    body = patient(fields={"began": "2026-01-01"}, eligibility={}, randomized_at=time, arm="A", **WHY)
    assert list(trial.api("investigator").post("patients/offline/", body).json()["fields"]) == [
        "randomized_at"
    ]


def test_an_allocation_from_before_a_change_is_entered_with_its_true_answers(make_trial):
    trial = make_trial(roles=("investigator",))
    before = timezone.now().isoformat()
    trial.api("coordinator").put("fields/", {"fields": [WEIGHT], **WHY})
    trial.api("coordinator").put("factors/", {"factors": [SEX, AGE | {"maximum": 90}], **WHY})

    def enter(number, at):
        body = patient(number, age=93, randomized_at=at, arm="A", **WHY)
        return trial.api("investigator").post("patients/offline/", body)

    assert [enter(1, before).status_code for _ in range(2)] == [201, 200]
    assert list(enter(2, timezone.now().isoformat()).json()["fields"]) == ["factors.age", "fields.weight"]


def test_the_page_for_an_earlier_allocation_takes_the_answers_of_its_time(make_trial):
    cause = {"code": "cause", "type": "choice", "choices": ["Fall", "Road", "Other"]}
    trial = make_trial(roles=("investigator",), fields=[cause, WEIGHT])
    before = timezone.now().isoformat()
    now_asked = [cause | {"choices": ["Fall", "Road"]}, WEIGHT | {"maximum": 100}, ONSET]
    trial.api("coordinator").put("fields/", {"fields": now_asked, **WHY})
    answers = {"patient_id": "P-1", "fields.cause": "Other", "fields.weight": "120", "arm": "A", **WHY}
    tab = Tab(trial, path="offline/").check(SIMPLE | answers | {"randomized_at": before})
    tab.press("confirm")
    corrected = trial.api("investigator").post("patients/1/correct/", {"fields": {"weight": 121}, **WHY})
    assert corrected.json()["fields"] == {"cause": "Other", "weight": 121}
