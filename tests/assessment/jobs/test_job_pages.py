import pytest

from assessment.jobs import leases, running
from assessment.jobs.models import Job
from tests.assessment.jobs.words import OF_TRIAL, start
from tests.support.factories import Api, text_of
from trialsite.errors import Forbidden

REFRESH = "progress.js"


def test_the_page_shows_progress_and_refreshes_until_the_job_is_cancelled(users):
    browser = users["ann"].browser
    url = f"/jobs/{start(users['ann'].actor, *'abc').pk}/"
    running.run(leases.claim())
    page = text_of(browser.get(url))
    assert "1 of 3 parts done" in page
    assert REFRESH in page
    page = text_of(browser.post(url + "cancel/", follow=True))
    assert "was cancelled" in page
    assert REFRESH not in page


def test_page_and_api_say_why_a_job_failed_and_can_delete_it(users):
    ann = users["ann"]
    job = running.run_here(start(ann.actor, "refuse"))
    assert "That word is refused." in text_of(ann.browser.get(f"/jobs/{job.pk}/"))
    assert Api(ann.token).get(f"jobs/{job.pk}/").json()["reason"] == "That word is refused."
    assert Api(ann.new_token(scopes=["read"])).send("DELETE", f"jobs/{job.pk}/").status_code == 403
    assert ann.browser.post(f"/jobs/{job.pk}/delete/").url == "/"
    assert not Job.objects.exists()


def test_a_trials_job_is_read_by_those_whom_its_kind_admits_and_cancelled_by_its_owner(trial):
    with pytest.raises(Forbidden):
        start(trial.access("coordinator"), "a", kind=OF_TRIAL)
    job = start(trial.access("statistician"), "a", kind=OF_TRIAL)
    trial.join("second", "statistician")
    url = f"/jobs/{job.pk}/"
    people = ["statistician", "second", "coordinator", "outsider"]
    assert [trial.users[who].browser.get(url).status_code for who in people] == [200, 200, 403, 404]
    assert trial.users["second"].browser.post(url + "cancel/").status_code == 403
    running.run_here(job)
    assert trial.users["second"].browser.get(url).url == f"/trials/T/patients/{job.pk}/"


def test_the_owner_of_a_trials_job_loses_it_with_the_role(trial):
    job = start(trial.access("statistician"), "a", kind=OF_TRIAL)
    trial.model.memberships.filter(role="statistician").update(removed_at=job.created_at)
    assert trial.users["statistician"].browser.get(f"/jobs/{job.pk}/").status_code == 404


def test_an_id_beyond_the_databases_range_is_not_found(users):
    assert users["ann"].browser.get(f"/jobs/{10**30}/").status_code == 404
