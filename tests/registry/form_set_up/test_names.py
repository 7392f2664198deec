"""People read names, while stored records and the API keep their codes."""

from assessment.jobs import reading
from assessment.jobs.running import run_here
from assessment.simulations import simulations
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, upload
from tests.registry.form_set_up.steps import errors_of, save, send, words_of
from tests.support.factories import MINIMIZATION, patient
from trialsite.documents import parse

FACTORS = [
    {"code": "sex", "name": "Gender", "levels": ["F", "M"]},
    {"code": "age", "name": "Years lived", "cuts": [65, 80]},
]
WHY = {"reason": "Protocol version 2."}


def trail_page(trial, action):
    return words_of(trial.page("coordinator", f"audit/?action={action}"))


def test_the_trails_page_gives_the_names_of_the_time_and_only_what_changed(make_trial):
    questions = [{"code": "onset", "question": "Within 48 hours?"}, {"code": "well", "question": "Is awake?"}]
    trial = make_trial(MINIMIZATION, factors=FACTORS, eligibility=questions, roles=["investigator"])
    doctor = trial.api("investigator")
    trial.enrol(eligibility={"onset": True, "well": True})
    doctor.post("patients/", patient(2, eligibility={"onset": False, "well": True}))
    doctor.post("patients/1/correct/", {"factors": {"age": 72}, **WHY})
    save(trial, "eligibility/change/?code=onset", question="Within 24 hours?", **WHY)

    changed = words_of(trial.page("coordinator", "audit/?text=Protocol&action=eligibility changed"))
    assert "Wording: was “Within 48 hours?”, is now “Within 24 hours?”." in changed
    assert "Is awake?" not in changed
    assert "Reasons: Within 48 hours?" in trail_page(trial, "patient not eligible")
    assert "Years lived: 65 to under 80" in trail_page(trial, "patient randomized")
    assert "Years lived: from 71 to 72" in trail_page(trial, "patient corrected")
    assert "Gender: 1" in trail_page(trial, "method chosen")
    stored = trial.api("coordinator").get("audit/").json()["results"][-1]["details"]
    assert [question["code"] for question in stored["old"]] == ["onset", "well"]


def test_the_trails_page_follows_a_draft_through_a_new_code_a_new_order_and_a_removal(make_trial):
    fields = [{"code": "hurt", "name": "Injury", "type": "date"}, {"code": "note", "type": "text"}]
    draft = make_trial(activate=False, fields=fields, roles=[])
    rule = {"question": "Recent", "of": "hurt", "elapsed": "days", "upper": "3"}
    save(draft, "eligibility/add/?type=time", **rule)
    save(draft, "fields/change/?code=hurt", code="injury")
    save(draft, "fields/order/", **{"place.note": "1"})
    save(draft, "eligibility/change/?code=recent", remove="")
    save(draft, "fields/change/?code=injury", remove="")
    page = words_of(draft.page("coordinator", "audit/"))
    assert "Changed the field “Injury”. Code: was “hurt”, is now “injury”." in page
    assert "Put the fields in a new order: note; Injury." in page
    assert "Rule: hurt: at most 3 days." in page
    assert "Removed the field “Injury”." in page


def test_a_simulations_pages_name_the_factors(make_trial):
    draft = make_trial(activate=False, factors=FACTORS, roles=[])
    new = parse(simulations.NewSimulation, {"methods": [MINIMIZATION], "n": 8, "runs": 10})
    job = run_here(simulations.start(draft.access("coordinator"), new))
    assert (
        "Gender"
        in words_of(draft.page("coordinator", f"simulations/{job.pk}/methods/1/")).split("(p 0.8)")[0]
    )
    assert "sex" in reading.result_of(job)["results"][0]["label"]


def test_a_factor_of_an_uploaded_list_keeps_its_code_and_levels_but_not_its_name(make_trial):
    draft = make_trial(BY_SEX, activate=False, roles=["statistician"])
    upload(draft, file_of("AB" * 4, "AB" * 4))
    path = "factors/change/?code=sex"
    for change in ({"code": "gender"}, {"levels": "F\nMale"}):
        assert "discard the list first" in errors_of(send(draft, path, **change))["__all__"]
    save(draft, path, name="Gender")
    assert draft.api("coordinator").post("activate/", {}).status_code == 200
