import csv
import json

import pytest

from assessment.engine import assess
from assessment.engine.usual import lettered_arms
from randomization import choice
from tests.support.factories import MINIMIZATION, Api, text_of
from tests.support.pdfs import pdf_text

ONLY_FORCED = "?goals.1.weight=0"


def rows_of(response):
    return list(csv.DictReader(text_of(response).splitlines()))


@pytest.mark.parametrize(
    ("path", "charts", "words"),
    [
        ("", 1, "0.3333"),
        ("criteria/2/", 2, "1.3333"),
        ("along/", 3, "0.667"),
        ("procedures/1/", 3, "Possible sequences: 6"),
        (f"ranking/{ONLY_FORCED}", 0, "<strong>0.667</strong>"),
    ],
)
def test_each_page_shows_its_charts_and_figures_and_a_name_as_text(browser, finished, path, charts, words):
    page = text_of(browser.get(finished(title="<b>Mine") + path))
    assert page.count('class="chart"') == charts
    assert words in page
    assert "<b>Mine" not in page
    assert " style=" not in page


def test_a_simulated_mean_is_shown_with_its_standard_error_and_its_sequences_as_a_sample(browser, finished):
    url = finished(n=400, reference_set="simulated", runs=50)
    page = text_of(browser.get(url + "criteria/2/"))
    assert "from 50 runs" in page
    assert "1.0000 ±\u00a00.0000" in page
    rows = rows_of(browser.get(url + "procedures/2/sequences.csv"))
    assert {(row["reference_set"], len(row["sequence"])) for row in rows} == {("simulated", 400)}
    assert len(rows) == 50


def test_parts_that_the_assessment_lacks_are_not_found(browser, finished):
    url = finished()
    for path in (
        "criteria/0/",
        "criteria/3/",
        "procedures/3/",
        "procedures/0/sequences.csv",
        "procedures/9/take/",
    ):
        assert browser.get(url + path).status_code == 404


@pytest.mark.parametrize(
    "query", ["goals.0.weight=x", "goals.0.weight=-1", "goals.0.worst=0", "goals.0.weight=0&goals.1.weight=0"]
)
def test_bad_weights_are_explained_and_rank_nothing(browser, finished, query):
    url = finished()
    page = browser.get(f"{url}ranking/?{query}")
    assert "There is a problem" in text_of(page)
    assert not page.context["rows"]
    assert browser.get(f"{url}result.json?{query}").status_code == 400


def test_the_files_hold_the_result_and_the_spec_repeats_it(users, browser, finished):
    url = finished(arms=[{"code": "=1+1"}, {"code": "B"}])
    summary = rows_of(Api(users["coordinator"].token).get(f"/api/v1{url}summary.csv"))
    assert [float(row["mean"]) for row in summary] == pytest.approx([1 / 3, 4 / 3, 1 / 2, 1])
    positions = rows_of(browser.get(url + "positions.csv"))
    assert [float(row["forced"]) for row in positions] == pytest.approx([0, 0, 1 / 3, 1, 0, 1, 0, 1])
    listed = rows_of(browser.get(url + "procedures/2/sequences.csv"))
    assert {(row["sequence"][0], row["probability"]) for row in listed} == {("'", "0.25"), ("B", "0.25")}
    result = json.loads(browser.get(url + "result.json" + ONLY_FORCED).getvalue())
    assert result["desirability"][1]["score"] == 0.5
    repeated = assess(json.loads(browser.get(url + "spec.json").getvalue()))
    assert [entry["along"] for entry in repeated["results"]] == [
        entry["along"] for entry in result["results"]
    ]


def test_the_report_has_the_figures_and_the_users_ranking(browser, finished):
    pdf = browser.get(finished(title="#panic() *x*") + "report.pdf" + ONLY_FORCED)
    text = pdf_text(pdf)
    for words in "#panic() *x*", "1 Random allocation rule 0.6667", "Random allocation rule 1.3333 0.4714":
        assert words in " ".join(text.split())


def test_a_draft_takes_a_procedure_with_the_assessed_length_and_keeps_its_strata(
    make_trial, browser, finished
):
    draft = make_trial(
        MINIMIZATION | {"weights": {"age": 1}, "strata": ["sex"], "site_alert": 5}, activate=False
    )
    assert browser.post(finished() + "procedures/1/take/", {"trial": "T"}).url == "/trials/T/method/"
    method = choice.read_method(draft.access("coordinator"))
    assert (method.procedure.name, method.procedure.length) == ("random_allocation", 4)
    assert (method.strata, method.site_alert) == (("sex",), 5)
    assert draft.api("coordinator").post("activate/", {"reason": "Ready"}).status_code == 200


def test_a_trial_with_another_ratio_or_one_that_runs_keeps_its_method(make_trial, browser, finished):
    draft = make_trial(activate=False)
    running = make_trial(code="LIVE")
    before = choice.method_of(draft.model)
    url = finished(n=6, arms=lettered_arms([2, 1]), procedures=[{"name": "complete"}]) + "procedures/1/take/"
    assert "T has the ratio 1:1, but this assessment is for 2:1" in text_of(browser.post(url, {"trial": "T"}))
    assert browser.post(finished() + "procedures/1/take/", {"trial": "LIVE"}).context["form"].errors
    assert choice.method_of(draft.model) == choice.method_of(running.model) == before
