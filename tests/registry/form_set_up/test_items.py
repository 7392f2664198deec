"""Adding, changing, ordering and removing the items of the enrolment form on the set-up pages."""

import pytest

from tests.registry.form_set_up.steps import answers_on, errors_of, opened, save, send, words_of
from tests.support.factories import MINIMIZATION

NOBODY_ELSE = {"roles": ["coordinator"]}
WHY = {"reason": "Protocol version 2."}
# Between them, these use every setting that the API takes.
EVERYTHING = {
    "collects_identity": True,
    "fields": [
        {"code": "kg", "name": "Weight", "type": "number", "unit": "kg", "minimum": 0, "maximum": 300.5},
        {"code": "gcs", "name": "Score", "type": "number", "whole": True, "required": False, "help": "Add."},
        {"code": "hurt", "name": "Injury", "type": "datetime", "when": "past"},
        {"code": "came", "name": "Arrival", "type": "datetime"},
        {"code": "due", "name": "Surgery", "type": "date", "when": "future"},
        {"code": "cause", "name": "Cause", "type": "choice", "choices": ["Fall, at home", "Road"]},
        {"code": "smokes", "name": "Smokes", "type": "yes_no"},
        {"code": "nhs", "name": "Hospital number", "type": "text", "identifying": True},
    ],
    "factors": [
        {"code": "sex", "name": "Sex", "levels": ["F", "M"], "help": "At birth."},
        {"code": "age", "name": "Age", "cuts": [65, 80], "of": "birth_date", "elapsed": "years"},
        {"code": "bmi", "name": "BMI", "cuts": [0.1234567890123, 25], "cut_belongs": "below", "minimum": -1},
        {"code": "wait", "name": "Wait", "cuts": [3], "of": "hurt", "until": "came", "elapsed": "hours"},
    ],
    "eligibility": [
        {"code": "bled", "question": "Bleeding?", "required_answer": False},
        {"code": "adult", "question": "Adult", "of": "age", "minimum": 0, "below": 90},
        {"code": "late", "question": "Late", "of": "hurt", "elapsed": "hours", "above": 8}
        | {"required_answer": False},
        {"code": "soon", "question": "Soon", "of": "due", "above": "2020-01-01", "maximum": "2040-02-29"},
    ],
    "caps": [
        {"levels": {"sex": "M", "site": "2"}, "cap": 0},
        {"levels": {"age": "80 or over"}, "share": 1 / 3},
    ],
    "identifiers": {"pattern": "{site}-###", "issued": True},
}


@pytest.fixture
def draft(make_trial):
    return make_trial(activate=False, **NOBODY_ELSE)


@pytest.fixture
def running(make_trial):
    return make_trial(roles=["investigator"])


@pytest.mark.parametrize("is_running", [False, True])
def test_a_page_that_is_saved_untouched_keeps_every_setting_made_through_the_api(make_trial, is_running):
    trial = make_trial(activate=is_running, **NOBODY_ELSE, **EVERYTHING)
    before = trial.model
    for part in ("fields", "factors", "eligibility", "caps"):
        for item in getattr(before.form, part):
            save(trial, f"{part}/change/?code={item.code}", **WHY)
    message = save(trial, "patient-ids/", **WHY)
    assert trial.model.stored_form == before.stored_form
    assert trial.model.form_version == is_running
    assert ("no new version" in message) == is_running


def test_a_number_is_added_with_its_range_and_the_side_of_its_boundaries(draft):
    answers = {"name": "Body mass index (kg/m²)", "cuts": "25 30", "cut_belongs": "below"}
    save(draft, "factors/add/?type=number", **answers, minimum="10", maximum="80,5")
    assert draft.model.factors[-1]["code"] == "body_mass_index"
    page = words_of(draft.page("coordinator", "factors/"))
    assert "Groups: 25 or under; over 25 to 30; over 30 Possible values: A number from 10 to 80.5" in page


def test_a_calculated_factor_makes_its_date_in_the_same_step(draft):
    path = "factors/add/?type=calculated"
    answers = {"name": "Hours since injury", "of": "+", "elapsed": "hours"}
    assert list(errors_of(send(draft, path, **answers, cuts="1 3"))) == ["new_date"]
    assert errors_of(send(draft, path, **answers | {"name": "Sex"}, cuts="1", new_date="Time of injury"))
    assert draft.model.fields == []

    assert "now asks for “Time of injury”" in save(
        draft, path, **answers, cuts="1 3", new_date="Time of injury"
    )
    [field] = draft.model.form.fields
    assert (field.code, field.type, field.when, field.required) == ("time_injury", "datetime", "past", True)
    assert "Calculation: Hours since “Time of injury”" in words_of(draft.page("coordinator", "factors/"))
    removal = save(draft, "factors/change/?code=hours_since_injury", remove="")
    assert "still asks for “Time of injury”" in removal


def test_age_from_the_date_of_birth_makes_a_draft_ask_for_it(draft):
    path = "factors/change/?code=age&type=calculated"
    assert "initials and the date of birth" in save(draft, path, of="birth_date", elapsed="years")
    assert draft.model.collects_identity
    assert draft.model.form.factors[1].sources == ("birth_date",)
    save(draft, "factors/change/?code=age&type=number")
    assert draft.model.form.factors[1].sources == ()


def test_a_running_trial_gets_the_date_of_birth_as_an_identifying_field(running):
    rule = {"question": "Adult", "of": "birth_date", "elapsed": "years", "lower": "18"}
    save(running, "eligibility/add/?type=time", **rule, **WHY)
    [field] = running.model.form.fields
    assert (field.name, field.type, field.identifying) == ("Date of birth", "date", True)
    assert running.model.form.rules[0].of == field.code


def test_a_new_date_field_is_required_and_not_in_the_future(draft):
    save(draft, "fields/add/?type=date", name="Date of consent")
    field = {"code": "date_consent", "name": "Date of consent", "type": "date", "when": "past"}
    assert draft.model.fields == [field | {"required": True, "identifying": False}]


def test_criteria_are_listed_as_inclusion_and_exclusion_with_rules_in_words_and_warnings(draft):
    save(draft, "fields/add/?type=number", name="Weight", unit="kg", required=None)
    rule = {"question": "Too light", "required_answer": "False", "upper": "40", "upper_side": "below"}
    save(draft, "eligibility/add/?type=number", of="weight", **rule)
    save(draft, "eligibility/", question="Is the patient pregnant?", required_answer="False")
    top, lists = words_of(draft.page("coordinator", "eligibility/")).split("Inclusion Onset")
    inclusion, exclusion = lists.split("Exclusion", 1)
    assert "“Weight” is optional" in top
    assert "Too light" not in inclusion
    assert "Rule: Weight: under 40 kg" in exclusion
    assert "Is the patient pregnant?" in exclusion


def test_a_cap_is_a_percentage_or_a_number_and_shows_its_places(running):
    running.enrol(sex="M")
    men = {"level.sex": "M", **WHY}
    assert list(errors_of(send(running, "caps/", **WHY))) == ["level.sex", "cap"]
    assert list(errors_of(send(running, "caps/", **men, cap="5", percentage="29"))) == ["percentage"]
    assert list(errors_of(send(running, "caps/", **men, percentage="101"))) == ["percentage"]
    save(running, "caps/", **men, percentage="29")
    assert running.model.caps == [{"levels": {"sex": "M"}, "share": 0.29}]
    assert "1 of 58 places taken" in words_of(running.page("coordinator", "caps/"))


def test_a_pattern_is_shown_before_it_is_saved(draft):
    answers = {"way": "issued", "pattern": "X{site}-###"}
    assert "North: X1-001 South: X2-001" in words_of(send(draft, "patient-ids/", **answers, **{"try": ""}))
    assert draft.model.identifiers is None
    assert list(errors_of(send(draft, "patient-ids/", way="issued", pattern="ABC"))) == ["pattern"]
    assert list(errors_of(send(draft, "patient-ids/", pattern="###"))) == ["pattern"]
    save(draft, "patient-ids/", **answers)
    assert draft.model.identifiers == {"pattern": "X{site}-###", "issued": True}
    save(draft, "patient-ids/", way="any")
    assert draft.model.identifiers is None


def test_one_number_moves_an_item_up_or_down(make_trial):
    fields = [{"code": code, "type": "text"} for code in "abcd"]
    draft = make_trial(activate=False, fields=fields, **NOBODY_ELSE)
    save(draft, "fields/order/", **{"place.d": "2"})
    assert list(draft.model.form.field_with_code) == list("adbc")
    save(draft, "fields/order/", **{"place.a": "3"})
    assert list(draft.model.form.field_with_code) == list("dbac")


def test_a_running_trial_asks_for_a_reason_and_keeps_what_is_fixed(running):
    path = "factors/change/?code=age"
    page = words_of(running.page("coordinator", path))
    assert "this is fixed: Groups: under 65; 65 to under 80; 80 or over Code: age" in page
    assert "makes a new version" in page
    assert list(errors_of(send(running, path, maximum="120"))) == ["reason"]
    assert "Version 2" in save(running, path, maximum="120", cuts="1 2", code="other", **WHY)
    age = running.model.form.factors[1]
    assert (age.code, age.cuts, age.maximum) == ("age", (65, 80), 120)
    for refused in ("factors/add/?type=number", "factors/order/"):
        assert running.page("coordinator", refused).status_code == 409

    path = "eligibility/change/?code=onset"
    assert list(errors_of(send(running, path, remove="", question=""))) == ["reason"]
    save(running, path, remove="", question="", **WHY)
    assert running.model.eligibility == []


def test_a_removed_items_code_is_not_given_to_a_new_one(make_trial):
    running = make_trial(fields=[{"code": "weight", "type": "text"}], **NOBODY_ELSE)
    save(running, "fields/change/?code=weight", remove="", **WHY)
    save(running, "eligibility/change/?code=onset", remove="", **WHY)
    save(running, "fields/add/?type=number", name="Weight", **WHY)
    save(running, "eligibility/", question="Onset?", **WHY)
    assert (running.model.fields[0]["code"], running.model.eligibility[0]["code"]) == ("weight_2", "onset_2")


@pytest.mark.parametrize(
    ("path", "theirs", "mine", "told"),
    [
        ("factors/change/?code=age", {"maximum": "120"}, {"name": "Years"}, "A number of at most 120"),
        ("factors/change/?code=age", {"maximum": "120"}, {"remove": ""}, "A number of at most 120"),
        ("factors/order/", {"place.age": "1"}, {}, "Age; Sex"),
        ("patient-ids/", {"way": "issued", "pattern": "###"}, {}, "Pattern: ###"),
    ],
)
def test_a_page_that_was_left_open_undoes_nobodys_change_unawares(draft, path, theirs, mine, told):
    left_open = opened(draft, path)
    save(draft, path, **theirs)
    stored = draft.model.stored_form
    refused = draft.page("coordinator", path, left_open | mine)
    assert told in errors_of(refused)["__all__"]
    assert draft.model.stored_form == stored
    assert draft.page("coordinator", path, answers_on(refused) | mine).status_code == 302
    assert draft.model.stored_form != stored


def test_two_changes_to_one_arm_are_both_kept(draft):
    path = "arms/change/?code=A"
    left_open = opened(draft, path)
    save(draft, path, ratio="2")
    draft.page("coordinator", path, left_open | {"name": "Heparin"})
    assert draft.model.arms[0] == {"code": "A", "name": "Heparin", "ratio": 2}


def test_what_another_item_or_the_method_needs_is_not_removed(make_trial):
    draft = make_trial(MINIMIZATION, activate=False, **NOBODY_ELSE, **EVERYTHING)
    refusal = errors_of(send(draft, "fields/change/?code=hurt", remove=""))["__all__"]
    assert (
        "“Injury” cannot be removed, because it is used by the factor “Wait” and by the criterion" in refusal
    )
    refusal = errors_of(send(draft, "factors/change/?code=sex", remove=""))["__all__"]
    assert "the cap on “Site: 2, Sex: M” and by the method" in refusal


def test_calculations_rules_caps_and_the_method_follow_a_new_code(make_trial):
    method = MINIMIZATION | {"strata": ["sex"], "weights": {"site": 1, "age": 2}}
    draft = make_trial(method, activate=False, **NOBODY_ELSE, **EVERYTHING)
    assert "the criterion “Adult”" in save(draft, "factors/change/?code=age", code="years")
    save(draft, "factors/change/?code=sex", code="gender")
    save(draft, "fields/change/?code=hurt", code="injury")
    save(draft, "fields/change/?code=came", code="arrival")
    form = draft.model.form
    assert form.factors[3].sources == ("injury", "arrival")
    assert [rule.of for rule in form.rules] == ["years", "injury", "due"]
    assert [cap.levels for cap in form.caps] == [{"gender": "M", "site": "2"}, {"years": "80 or over"}]
    chosen = draft.model.draftmethod.document
    assert (chosen["strata"], chosen["weights"]) == (["gender"], {"site": 1, "years": 2})
    assert list(errors_of(send(draft, "factors/change/?code=years", code="injury"))) == ["code"]
    assert draft.api("coordinator").post("activate/", {}).status_code == 200


def test_a_cap_follows_one_respelled_category_and_any_other_change_of_its_level_is_refused(make_trial):
    draft = make_trial(activate=False, **NOBODY_ELSE, **EVERYTHING)
    path = "factors/change/?code=sex"
    assert "A cap needs the level “M”" in errors_of(send(draft, path, levels="Male\nFemale"))["levels"]
    assert "now a cap on “Male”" in save(draft, path, levels="F\nMale")
    save(draft, path, levels="Male\nF")
    assert draft.model.caps[0]["levels"]["sex"] == "Male"
    assert "“80 or over”" in errors_of(send(draft, "factors/change/?code=age", cuts="65 75"))["__all__"]


def test_a_closed_trial_shows_its_form_and_takes_no_change(make_trial):
    trial = make_trial(**NOBODY_ELSE, **EVERYTHING)
    trial.api("coordinator").post("close/", WHY)
    for path in ("factors/", "fields/", "eligibility/", "caps/", "patient-ids/"):
        page = trial.page("coordinator", path)
        assert "The trial is closed" in words_of(page)
        assert answers_on(page) == {}
    assert trial.page("coordinator", "fields/change/?code=kg").status_code == 409


def test_the_task_list_calls_nothing_done_that_was_never_asked(draft):
    page = words_of(draft.page("coordinator", "set-up/"))
    assert "Treatment comes from the pharmacy. Consent is sought before randomization. Optional" in page
    assert "or give the IDs a pattern. Optional" in page
    save(draft, "details/", supply="kits")
    assert "coded kits. Consent is sought before randomization. Done" in words_of(
        draft.page("coordinator", "set-up/")
    )
