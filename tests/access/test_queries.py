"""No page, download or API answer makes more queries when it has more to show."""

import re

import pytest
from django.db import connection

from assessment.jobs.running import run_here
from assessment.procedures import assessments
from randomization.saved_lists import storage
from tests.access import kinds
from tests.access.rule import routes, rules, url_of
from tests.access.rules.procedures import SMALLEST
from tests.access.rules.saved_lists import SPEC
from tests.randomization.kits import factories
from tests.registry.outside.factories import offline, opened
from tests.support.factories import Api, patient

WHY = {"reason": "Because."}
# Every route is counted in the first kind of trial. In the others, those whose names say that they differ.
ROUTES = {
    kinds.with_site_limit: "",
    kinds.with_randomized_consent: "^trial$|patient|uptake|working|flow",
    kinds.with_kits: "^trial$|patient|kit|ship|stock|run|quarantine|emergency",
    kinds.with_uploaded_list: "uploaded|upload-list",
}
# These show each role something different.
FOR_EVERY_ROLE = {"home", "trial", "patient"}


def done(answer):
    assert answer.status_code < 300, answer.json()
    return answer.json()


def add_site(trial, site):
    """With one more of everything that a trial's pages list."""
    doctor = trial.api("investigator")
    consent = None if trial.model.randomizes_consent else True
    done(trial.api("coordinator").post("sites/", {"code": site, "name": site, "timezone": "UTC"}))
    trial.join(f"doctor-{site}", "investigator", [site])
    if trial.model.uses_kits:
        factories.generate(trial, 6)
        shipment = done(factories.ship(trial, site, arms={"A": 5, "B": 5}))["number"]
        done(doctor.post(f"kits/shipments/{shipment}/receive/", {}))
        done(factories.ship(trial, site, arms={"A": 1, "B": 1}))
        done(doctor.post("patients/1/kits/", {"visit": trial.model.sites.count()}))
    elif not trial.model.randomizes_consent:
        envelope = done(trial.api("statistician").post("envelopes/", {"site": site, "count": 2}))["first"]
        done(opened(trial, envelope))
        done(offline(trial, f"O{site}", site=site, arm="A"))
    first = trial.enrol(site=site).number
    second = trial.enrol(by="clerk", site=site, sex="M").number
    done(doctor.post(f"patients/{first}/mark-error/", WHY))
    done(doctor.post(f"patients/{second}/withdraw/", WHY))
    done(doctor.post("patients/1/correct/", {"factors": {"age": 40 + trial.model.sites.count()}, **WHY}))
    if trial.model.is_double_blind:
        done(doctor.post(f"patients/{first}/unblind/", WHY))
    if trial.model.randomizes_consent:
        done(doctor.post(f"patients/{first}/consent/", {"received": "A"}))
    screened_out = patient(f"out-{site}", site, eligibility={"onset": False}, consent=consent)
    assert doctor.post("patients/", screened_out).status_code == 422


def add_own_things(trial, make_trial, name):
    """What is listed outside any one trial."""
    owner = trial.users["outsider"].actor
    run_here(assessments.start(owner, SMALLEST))
    storage.make_list(owner, SPEC)
    make_trial(code=f"OTHER-{name}", roles=["investigator", "pharmacist"])


def requests(trial, wanted):
    declared = rules()
    for name, pattern, _ in routes():
        if name != "api-schema" and re.search(wanted, name):
            rule = declared[name]
            # The statistician, who sees the most, comes last.
            people = sorted(rule.by_method.get("GET", rule.allowed) - {"visitor"})
            for who in people if name in FOR_EVERY_ROLE else people[-1:]:
                yield who, url_of(name, pattern, rule, trial)


def queries_of(trial, who, url):
    """Also while a download streams. None for a refusal."""
    member = trial.users[who]
    queries = []
    client = Api(member.token) if url.startswith("/api/") else member.browser

    def note(execute, *query):
        queries.append(query)
        return execute(*query)

    with connection.execute_wrapper(note):
        answer = client.get(url)
        answer.getvalue()
    return len(queries) if answer.status_code == 200 else None


@pytest.mark.usefixtures("blank_pdfs")
@pytest.mark.parametrize("kind", ROUTES)
def test_no_route_makes_more_queries_for_more_sites_patients_kits_members_or_events(
    kind, make_trial, monkeypatch
):
    # Once a minute, a request also notes the time in the session.
    monkeypatch.setattr("trialsite.accounts.sessions.now", lambda: 0)
    trial = kind(make_trial)
    trial.join("assessor", "assessor")
    # Django skips some queries for an empty list, so the first count has one of everything.
    add_site(trial, "3")
    counts = {request: queries_of(trial, *request) for request in requests(trial, ROUTES[kind])}
    before = {request: count for request, count in counts.items() if count is not None}
    for site in "45":
        add_site(trial, site)
        if not ROUTES[kind]:
            add_own_things(trial, make_trial, site)
    after = {request: queries_of(trial, *request) for request in before}
    assert len(before) > len(counts) / 2
    grown = {request: (before[request], count) for request, count in after.items() if count > before[request]}
    assert grown == {}
