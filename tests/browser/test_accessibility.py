"""Every route at 360 px: WCAG 2.2 AA by axe, tables for charts, no sideways scroll, no other host."""

from contextlib import contextmanager

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import RequestFactory
from django.utils import timezone

from assessment.procedures import assessments
from tests.access import kinds
from tests.access.pages import every_kind_of_trial, first_page
from tests.access.rule import routes, rules
from tests.access.rules.procedures import SMALLEST
from tests.browser.inspection import faults_of
from tests.browser.static_pages import Tab
from tests.registry.test_enrolment import FORM
from tests.support.factories import PASSWORD, text_of
from tests.trialsite.accounts.steps import code_for, sign_in
from trialsite.manual.sections import SECTION_OF_ROUTE
from trialsite.middleware.error_pages import server_error

pytestmark = pytest.mark.browser


@pytest.fixture
def inspect(browser):
    """Gives the faults of some HTML."""
    tab = Tab(browser)

    def faults_in(html):
        tab.show(html)
        return faults_of(tab.page) + tab.foreign

    yield faults_in
    tab.page.close()


def faults_by_page(inspect, answers):
    found = [(a.request["PATH_INFO"], inspect(text_of(a))) for a in answers]
    return "\n".join(f"{path} {fault}" for path, faults in found for fault in faults)


def is_page(response):
    return response.status_code == 200 and response["Content-Type"].startswith("text/html")


def templates_of(response):
    return frozenset(template.name for template in response.templates if "django/" not in template.name)


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def test_a_page_of_every_route_and_its_form_sent_empty(make_trial, inspect):
    trials = every_kind_of_trial(make_trial)
    declared = rules()
    pages = []
    errors = {}
    for name, pattern, _ in routes():
        if not pattern.startswith(("api/", "health/")) and not pattern.endswith(
            (".csv", ".pdf", ".xlsx", ".json", ".png")
        ):
            rule = declared[name]
            response = first_page(name, pattern, rule, trials)
            assert response.status_code in (200, 302, 405), name
            if is_page(response):
                pages.append(response)
    for page in pages:
        if text_of(page).partition("<main")[2].count('method="post"'):
            with undone():
                sent = page.client.post(page.request["PATH_INFO"], QUERY_STRING=page.request["QUERY_STRING"])
            if is_page(sent):
                errors.setdefault(templates_of(sent), sent)
    assert len(pages) > 100
    assert len(errors) > 20
    assert faults_by_page(inspect, [*pages, *errors.values()]) == ""
    without_help = {page.resolver_match.url_name for page in pages} - set(SECTION_OF_ROUTE)
    assert not without_help, "Each page needs a section of the manual."


def test_the_pages_that_only_a_sent_form_or_a_refusal_leads_to(make_trial, users, inspect):
    trial = make_trial()
    blind = kinds.with_kits(make_trial, code="KITS")
    new = FORM | {"patient_id": "New"}
    signed = {"reason": "Collapsed.", "password": PASSWORD}
    offline = {"arm": "A", "reason": "No network.", "randomized_at": f"{timezone.localtime():%Y-%m-%dT%H:%M}"}
    sites = {"file": SimpleUploadedFile("sites.csv", b"code,name\n9,East"), "timezone": "UTC"}
    kits = {"file": SimpleUploadedFile("kits.csv", b"code,arm,batch,expires\nK1,A,B1,2199-01-31")}
    invited = {"email": "new@example.org", "role": "monitor", "all_sites": "on"}
    amendment = {"amends": 1, "share_0": 1, "share_1": 1, "blocks": "6", "reason": "Too easy to guess."}
    account = users["ann"].browser
    doctor = {"for_doctor": "", "doctor": "Dr Night"}
    secret = account.get("/account/second-factor/").context["key"].replace(" ", "")
    handover = blind.page("investigator", "patients/3/unblind/", signed | doctor)
    waiting = assessments.start(users["bob"].actor, SMALLEST)
    answers = {
        "registry/check.html": trial.page("investigator", "enrol/", new),
        "registry/screening.html": users["investigator"].browser.post(
            "/trials/T/enrol/", new | {"consent": "False", "confirm": ""}, follow=True
        ),
        "outside/check.html": trial.page("investigator", "offline/", new | offline),
        "conduct/unblinded.html": blind.page("investigator", "patients/1/unblind/", signed),
        "conduct/handover.html": handover,
        "trials/sites_preview.html": trial.page("coordinator", "sites/upload/", sites),
        "trials/invited.html": trial.page("coordinator", "members/invite/", invited),
        "randomization/amend_review.html": trial.page("coordinator", "amend/", amendment),
        "kits/preview.html": blind.page("pharmacist", "kits/runs/upload/", kits),
        "accounts/recovery_codes.html": account.post(
            "/account/second-factor/", {"password": PASSWORD, "code": code_for(secret)}
        ),
        "accounts/second_factor.html": account.get("/account/second-factor/"),
        "accounts/code.html": sign_in(users["ann"]).client.get("/sign-in/code/"),
        "jobs/progress.html": users["bob"].browser.get(f"/jobs/{waiting.pk}/"),
        "refusal.html": trial.page("clerk", "balance/"),
    }
    assert [name for name, answer in answers.items() if name not in templates_of(answer)] == []
    assert faults_by_page(inspect, [*answers.values(), account.get("/nowhere/")]) == ""
    assert inspect(text_of(server_error(RequestFactory().get("/")))) == []


def test_the_inspection_finds_each_kind_of_fault(inspect):
    found = inspect(
        '<html lang="en"><title>Faulty</title><a href="#gone">Back</a><hr width="900">'
        '<div class="chart" role="img" aria-label="Alone">'
        '<svg width="20"><text y="20">1e+1, 2e+1</text></svg></div><input>'
    )
    kinds_found = [fault.partition(":")[0] for fault in found]
    assert kinds_found == [
        "scrolls sideways",
        "no table after the chart",
        "label cut off",
        "label with an exponent",
        "link to nowhere",
        "label",
    ]
