"""Simulating a trial's design, in the browser and through the API."""

import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from assessment.jobs import reading
from assessment.jobs.running import run_here
from assessment.simulations import simulations
from randomization import activation, choice
from randomization.methods import parse_method
from tests.support.factories import BLOCKS, MINIMIZATION, text_of
from tests.support.pdfs import pdf_text
from trialsite.trials.models import Trial

REAL = b"Centre;Age;Gender\nX;70;F\nX;50;F\nY;85;M\nX;;F\n"


@pytest.fixture
def draft(make_trial):
    return make_trial(activate=False, roles=["statistician"], target=24)


def submit(trial, path="simulations/", ticked=1, **changes):
    """The form as it is shown, with its first methods, few runs and any changes."""
    form = trial.page("coordinator", path).context["form"]
    shown = {field.name: field.value() for field in form if field.value() not in (None, False)}
    return trial.page(
        "coordinator", path, shown | {"runs": 20, "methods": shown["methods"][:ticked]} | changes
    )


def finished(trial, response):
    assert response.status_code in (202, 302), text_of(response)
    return run_here(trial.model.jobs.latest("pk"))


def quick(trial, **more):
    new = simulations.NewSimulation(**{"runs": 20, "methods": [MINIMIZATION]} | more)
    return run_here(simulations.start(trial.access("coordinator"), new))


def test_the_button_on_a_draft_compares_its_method_with_the_usual_candidates(draft):
    assert 'href="/trials/T/simulations/">Simulate this design' in text_of(
        draft.page("coordinator", "set-up/")
    )
    job = finished(draft, submit(draft, ticked=None))
    result = reading.result_of(job)
    assert [entry["label"] for entry in result["results"]] == [
        "Permuted blocks (blocks 4)",
        "Blocks of random size (sizes 4, 6) by site",
        "Blocks of random size (sizes 4, 6) by site, sex, age",
        "Blocks of random size (sizes 4, 6; site limit 3) by sex, age",
        "Minimization over site, sex, age (p 0.8)",
        "Minimization over sex, age (p 0.8)",
    ]
    assert (result["n"], result["results"][0]["overall"]["max"]) == (24, 0)
    page = text_of(draft.page("statistician", f"simulations/{job.pk}/"))
    assert "7. Complete randomization" in page
    assert page.count('class="chart"') == 4
    limited = text_of(draft.page("statistician", f"simulations/{job.pk}/measures/interventions/"))
    assert ">4. Blocks of random size" in limited.partition("</svg>")[0]


def marked_methods(trial, job):
    """The numbers of the methods that the first table marks as the trial's own."""
    page = text_of(trial.page("statistician", f"simulations/{job.pk}/"))
    first_table = page.partition("</table>")[0]
    assert "<svg" not in first_table.partition("<main")[2]
    return re.findall(r">(\d+)\. [^<]*</a> <span class=\"tag soon\">This trial's method", first_table)


def test_the_mark_follows_the_trials_method_whatever_its_site_alert(draft, monkeypatch):
    monkeypatch.setattr("vl_convert.vegalite_to_svg", lambda *_, **__: "<svg></svg>")
    job = quick(draft, methods=[MINIMIZATION, BLOCKS])
    assert marked_methods(draft, job) == ["2"]
    choice.choose_method(draft.access("coordinator"), parse_method(MINIMIZATION | {"site_alert": 5}))
    assert marked_methods(draft, job) == ["1"]
    choice.choose_method(draft.access("coordinator"), parse_method(MINIMIZATION | {"p": 0.65}))
    assert marked_methods(draft, job) == []
    assert "own method is not among these" in text_of(draft.page("statistician", f"simulations/{job.pk}/"))


def test_the_pdf_has_the_table_the_charts_and_the_assumptions(draft):
    job = quick(draft, title="#strong[Mine] <b>", methods=[BLOCKS])
    text = " ".join(pdf_text(draft.api("statistician").get(f"simulations/{job.pk}/report.pdf")).split())
    assert "Simulation: #strong[Mine] <b>" in text
    assert "secret from everyone who recruits" in text
    # Blocks of 4 leave 24 patients in perfect balance.
    assert re.search(r"1\. Permuted blocks \(blocks 4\) 0 [\d. ]+% This trial’s method 2\. Complete", text)
    assert text.count("1. This trial's method: Permuted blocks (blocks 4)") == 3
    assert "20 for each method, from seed 1" in text


def test_the_assumptions_reach_the_simulation_and_come_back_to_the_form(draft):
    job = finished(draft, submit(draft, sites=7, shape=0.5, **{"factors.sex": "80% 20%"}))
    spec = reading.spec_of(job)
    assert (spec.factors["sex"], len(spec.recruitment.codes)) == ({"F": 0.8, "M": 0.2}, 7)
    assert reading.spec_of(finished(draft, submit(draft, f"simulations/?like={job.pk}"))) == spec


def test_real_patients_come_from_a_file_and_can_be_used_again(draft):
    file = {"file": SimpleUploadedFile("real.csv", REAL), "columns.sex": "gender", "replay": "on", "n": 4}
    job = finished(draft, submit(draft, **file))
    levels = reading.result_of(job)["results"][0]["levels"]
    assert {level: own["patients"] for level, own in levels["site"].items()} == {"X": 3, "Y": 1}
    assert levels["age"]["not known"]["patients"] == levels["age"]["80 or over"]["patients"] == 1
    again = finished(draft, submit(draft, f"simulations/?like={job.pk}"))
    assert reading.spec_of(again).patients == reading.spec_of(job).patients


@pytest.mark.parametrize(
    ("changes", "field", "message"),
    [
        ({"factors.sex": "50 20"}, "factors.sex", "2 percentages that add up to 100"),
        ({"factors.sex": "nan nan"}, "factors.sex", "2 percentages that add up to 100"),
        ({"file": REAL}, "columns.sex", "The headings are “Centre”, “Age”, “Gender”"),
        ({"file": b"sex,age\nF,old\n"}, "file", "Row 2, column “age”"),
        ({"sites": 0}, "sites", "a number of at least 1"),
        ({"n": 100_000, "runs": 100_000}, "runs", "Ask for at most"),
    ],
)
def test_a_fault_is_shown_at_its_field_and_starts_nothing(draft, changes, field, message):
    if "file" in changes:
        changes = {"file": SimpleUploadedFile("real.csv", changes["file"])}
    assert message in submit(draft, **changes).context["form"].errors[field][0]
    assert not draft.model.jobs.exists()


def test_any_other_method_can_be_added_and_then_taken_into_the_draft(draft):
    first = quick(draft)
    added = draft.page("coordinator", f"simulations/{first.pk}/add/big_stick/", {"mti": 2, "strata": "site"})
    job = finished(draft, added)
    assert reading.result_of(job)["results"][0] == reading.result_of(first)["results"][0]
    assert draft.page("coordinator", f"simulations/{job.pk}/methods/2/use/", {}).status_code == 302
    stick = {"name": "stratified", "strata": ["site"], "procedure": {"name": "big_stick", "mti": 2}}
    assert choice.method_of(draft.model) == parse_method(stick)


def test_a_method_that_only_a_simulation_may_have_is_not_taken(draft):
    job = quick(draft, methods=[MINIMIZATION | {"p": 1}])
    draft.page("coordinator", f"simulations/{job.pk}/methods/1/use/", {})
    assert "cannot use this method" in text_of(draft.page("coordinator", f"simulations/{job.pk}/methods/1/"))
    assert choice.method_of(draft.model) == parse_method(BLOCKS)


def test_the_api_takes_the_trials_arms_and_names_none(make_trial):
    arms = [{"code": "QQA", "name": "ZZ", "ratio": 2}, {"code": "QQB"}, {"code": "QQC"}]
    draft = make_trial(activate=False, roles=[], arms=arms, blinding="double", target=40)
    job = finished(draft, draft.api("coordinator").post("simulations/", {"runs": 10, "methods": [BLOCKS]}))
    activation.activate(draft.access("coordinator"), activation.Activation())
    answer = draft.api("coordinator").get(f"simulations/{job.pk}/")
    assert answer.json()["result"]["results"][0]["overall"]["max"] == 0
    assert reading.spec_of(job).design.weights == (2, 1, 1)
    assert "QQ" not in text_of(answer) + reading.spec_of(job).model_dump_json()


def test_the_api_reads_no_file_on_the_server(draft):
    patients = {"file": "real.csv", "columns": {"sex": ["F"]}}
    refused = draft.api("coordinator").post("simulations/", {"patients": patients})
    assert refused.json()["fields"] == {"patients.file": ["There is no such field."]}


def test_an_empty_draft_says_what_comes_first(make_trial):
    empty = make_trial(None, activate=False, roles=[])
    Trial.objects.update(arms=[])
    assert "Add the arms" in text_of(empty.page("coordinator", "simulations/"))
    assert empty.api("coordinator").post("simulations/").status_code == 409


def test_a_draft_with_only_its_arms_can_be_simulated(make_trial):
    bare = make_trial(None, activate=False, roles=[], sites=[], factors=[], target=None)
    assert set(submit(bare).context["form"].errors) == {"n", "sites"}
    job = finished(bare, submit(bare, ticked=None, n=10, sites=3))
    assert bare.page("coordinator", f"simulations/{job.pk}/").status_code == 200
