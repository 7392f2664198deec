import pytest

from assessment.engine import usual_spec
from assessment.engine.spec import CRITERIA, parse_spec
from assessment.jobs import reading
from assessment.jobs.models import Job
from assessment.jobs.running import run_here
from randomization.methods import PROCEDURES
from tests.support.factories import Api, text_of

NEW = "/assessments/new/"


def as_filled_in(page, **changes):
    """What a browser would send of the page's form."""
    form = page.context["form"]
    values = {field.name: field.value() for field in form} | changes
    names = {f"{row.place}.name": row.name for rows in form.rows.values() for row in rows}
    return names | {name: value for name, value in values.items() if value is not None and value is not False}


def test_a_size_and_a_ratio_start_the_usual_comparison(browser):
    assert "no assessments yet" in text_of(browser.get("/assessments/"))
    answer = browser.post("/assessments/", {"n": "6", "ratio": " 4 : 2 "})
    job = Job.objects.get()
    assert answer.url == browser.get(f"/assessments/{job.pk}/").url == f"/jobs/{job.pk}/"
    assert reading.spec_of(job) == parse_spec(usual_spec(6, (4, 2)))
    run_here(job)
    assert browser.get(answer.url).url == f"/assessments/{job.pk}/"
    assert "6 procedures for 6 patients at 2:1" in text_of(browser.get("/assessments/"))


@pytest.mark.parametrize(
    ("n", "ratio", "field"), [(1, "1:1", "n"), (10**30, "1:1", "n"), (9, "1", "ratio"), (9, "1.5:0", "ratio")]
)
def test_a_bad_size_or_ratio_is_shown_at_its_field(browser, n, ratio, field):
    assert list(browser.post("/assessments/", {"n": n, "ratio": ratio}).context["form"].errors) == [field]


def test_the_long_form_sent_unchanged_asks_for_what_it_started_from(browser):
    page = browser.post("/assessments/", {"n": "8", "ratio": "1:1", "choose": ""})
    browser.post(NEW, as_filled_in(page, seed=2**64 - 1))
    first = Job.objects.get()
    browser.post(NEW, as_filled_in(browser.get(f"/assessments/?like={first.pk}", follow=True)))
    expected = parse_spec(usual_spec(8) | {"seed": 2**64 - 1})
    assert list(map(reading.spec_of, Job.objects.all())) == [expected, expected]


@pytest.mark.parametrize(("group", "name"), [("procedures", "wei_urn"), ("criteria", "combined_bias")])
def test_adding_a_row_keeps_what_was_typed_and_offers_values_that_run(browser, finished, group, name):
    page = browser.get(f"{NEW}?like={finished().split('/')[2]}")
    offered = page.context["form"].fields[f"add.{group}"].choices
    assert {value for value, _ in offered} == {"", *(PROCEDURES if group == "procedures" else CRITERIA)}
    page = browser.post(NEW, as_filled_in(page, n=6, add="", **{f"add.{group}": name}))
    assert not page.context["form"].errors
    browser.post(NEW, as_filled_in(page))
    spec = reading.spec_of(Job.objects.latest("pk"))
    assert (spec.n, getattr(spec, group)[-1].name) == (6, name)


def test_an_unticked_row_is_left_out_and_a_later_rows_fault_is_shown_at_that_row(browser):
    sent = as_filled_in(browser.get(NEW), **{"procedures.2": False, "procedures.2.blocks": ""}, n=8)
    page = browser.post(NEW, sent | {"procedures.3.sizes": "4 5"})
    assert list(page.context["form"].errors) == ["procedures.3.sizes"]
    assert "5 patients cannot be divided in the ratio 1:1" in text_of(page)
    assert "procedures.4" in browser.post(NEW, sent | {"ratio": "1:1:2"}).context["form"].errors
    browser.post(NEW, sent)
    assert "permuted_blocks" not in {each.name for each in reading.spec_of(Job.objects.get()).procedures}
    assert "Tick at least one criterion" in text_of(browser.post(NEW, {}))


def test_nobody_starts_from_another_persons_assessment(users, finished):
    for like in finished().split("/")[2], "x", "9" * 5000:
        assert users["bob"].browser.get(f"{NEW}?like={like}").status_code == 404


def test_the_api_starts_lists_reads_and_ranks(users, spec):
    api = Api(users["ann"].token)
    started = api.post("assessments/", spec | {"title": "Mine"})
    path = f"assessments/{started.json()['id']}/"
    assert (started.status_code, started.json()["state"]) == (202, "waiting")
    assert "result" not in api.get(path).json()
    assert api.get(path + "summary.csv").status_code == 409
    run_here(Job.objects.get())
    assert [record["title"] for record in api.get("assessments/").json()["results"]] == ["Mine"]
    assert [entry["sequences"] for entry in api.get(path).json()["result"]["results"]] == [6, 4]
    ranking = api.post(path + "ranking/", {"goals": [{}, {"weight": 0}]}).json()["desirability"]
    assert [row["score"] for row in ranking] == pytest.approx([2 / 3, 1 / 2])
    assert Api(users["ann"].new_token(scopes=["read"])).post("assessments/", spec).status_code == 403


def test_an_exact_request_beyond_reach_is_refused_at_once_or_if_large_fails_with_the_way_out(users, spec):
    api = Api(users["ann"].token)
    beyond = spec | {"reference_set": "exact"}
    beyond["criteria"] = [{"name": "chronological_bias", "trend": "log", "theta": 1}]
    assert api.post("assessments/", beyond | {"n": 100}).status_code == 413
    assert api.post("assessments/", beyond | {"n": 102}).status_code == 202
    assert "Use 'auto' or 'simulated'" in reading.reason_of(run_here(Job.objects.get()))
