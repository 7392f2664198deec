import pytest
from playwright.sync_api import expect

from assessment.jobs import leases, running
from assessment.procedures import assessments
from tests.access.rules.procedures import SMALLEST

pytestmark = pytest.mark.browser


def test_a_jobs_page_keeps_the_focus_while_it_follows_the_job_and_then_opens_the_result(visit, users):
    job = assessments.start(users["ann"].actor, SMALLEST)
    page = visit("ann", f"/jobs/{job.pk}/", script=True)
    cancel = page.get_by_role("button", name="Cancel this job")
    cancel.focus()
    for _ in range(2):
        page.wait_for_event("requestfinished", lambda request: request.resource_type == "fetch")
    expect(cancel).to_be_focused()
    while lease := leases.claim():
        running.run(lease)
    page.wait_for_url(f"**/assessments/{job.pk}/")
