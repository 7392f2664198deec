import re
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from assessment.overview.progress import recruited_in_each
from tests.assessment.overview.reading import START, clock, home_of, main_of, rows_of, words
from tests.assessment.reports.factories import act, give
from trialsite.trials.models import Trial

DOCTOR = ["investigator"]


def test_recruitment_is_counted_by_its_day_and_only_at_the_readers_sites(make_trial, monkeypatch):
    move = clock(monkeypatch)
    trial = make_trial(roles=["investigator", "clerk"], target=100, planned_end="2024-04-10")
    trial.join("north", "monitor", ["1"])
    trial.enrol()
    # On day 50, the 30 days begin at the midnight that starts day 21.
    move(days=20, hours=11, minutes=59)
    trial.enrol()
    move(days=20, hours=12)
    trial.enrol()
    move(days=45)
    trial.enrol()
    moved = trial.enrol(site="2")
    act(trial, moved.number, "correct", site="1")
    move(days=47)
    trial.enrol(site="2")
    move(days=50)
    # The highest number has an old date. It must neither be the last patient, nor hide those before it.
    give(trial, "A", randomized_at=START + timedelta(days=2))

    def counted(name):
        found = recruited_in_each([trial.access(name)])[trial.model.pk]
        days = {day: patients for day, patients in enumerate(found.by_day, start=21) if patients}
        return found.patients, days, (found.latest_at - START).days

    assert counted("coordinator") == (7, {21: 1, 45: 2, 47: 1}, 47)
    assert counted("north") == (6, {21: 1, 45: 2}, 45)
    assert recruited_in_each([trial.access("clerk")]) == {}

    whole = rows_of(home_of(trial.users["coordinator"]))["T"]
    assert "7 of 100 randomized Behind plan 50 planned by today 4 3 days ago" in words(whole)
    assert "2 on the busiest day" in whole
    part = rows_of(home_of(trial.users["north"]))["T"]
    assert "6 randomized at your sites 3 5 days ago" in words(part)
    assert "randomized" not in words(home_of(trial.users["clerk"]))
    overview = words(main_of(trial.page("coordinator")))
    assert "Randomized 7 of 100 Planned by today 50 all by 10 Apr 2024 Last 30 days 4" in overview
    overview = words(main_of(trial.page("north")))
    assert "Recruitment at your sites Follow recruitment Randomized 6 Last 30 days 3" in overview

    move(days=200)
    assert counted("coordinator") == (7, {}, 47)
    assert "100 planned by today 0 17 Feb 2024" in words(home_of(trial.users["coordinator"]))


def test_a_difference_that_chance_explains_is_on_plan(make_trial, monkeypatch):
    move = clock(monkeypatch)
    access = make_trial(roles=[], target=200, planned_end="2024-04-10").access("coordinator")

    def standing(patients, day):
        move(days=day)
        access.trial.enrolled = patients
        return recruited_in_each([access])[access.trial.pk].standing.words

    # Halfway, 100 are planned, with a standard deviation of 10.
    halfway = [standing(patients, 50) for patients in (79, 80, 120, 121, 200)]
    assert halfway == ["Behind plan", "On plan", "On plan", "Ahead of plan", "Target reached"]
    assert [standing(0, 0), standing(199, 100), standing(199, 101)] == ["On plan", "On plan", "Behind plan"]


def test_live_trials_come_first_and_an_investigator_can_act_before_reading(make_trial, users):
    blind = make_trial(code="LIVE", roles=DOCTOR, blinding="double")
    blind.enrol()
    single = home_of(users["investigator"])
    assert "<table" not in single
    assert re.findall(r'href="/trials/LIVE/(\w*)', single)[:3] == ["", "enrol", "emergency"]
    assert 'action="/patients/"' in single

    make_trial(code="DRAFT", roles=DOCTOR, activate=False)
    for code, change in [("CLOSED", "close"), ("HELD", "pause")]:
        other = make_trial(code=code, roles=DOCTOR)
        assert other.api("coordinator").post(f"{change}/", {"reason": "Advice."}).status_code == 200
    make_trial(code="LOCKED", roles=DOCTOR).enrol()
    Trial.objects.filter(code="LOCKED").update(second_factor=True)
    assert list(rows_of(home_of(users["investigator"]))) == ["LOCKED", "HELD", "DRAFT", "CLOSED"]
    make_trial(code="OPEN", roles=DOCTOR)
    several = home_of(users["investigator"])
    cards, _, _ = several.partition("<table")
    assert re.findall(r'href="/trials/(\w+/\w*)', cards) == ["LIVE/enrol", "LIVE/emergency", "OPEN/enrol"]
    rows = rows_of(several)
    assert list(rows) == ["LIVE", "LOCKED", "OPEN", "HELD", "DRAFT", "CLOSED"]
    assert words(rows["LOCKED"]).endswith("Active Investigator Set up a second factor to open this trial")

    managed = rows_of(home_of(users["coordinator"]))
    assert "Continue the set-up" in managed["DRAFT"]
    assert "/trials/HELD/attention/?kind=" in managed["HELD"]
    assert "/attention/" not in managed["CLOSED"]


@pytest.mark.parametrize("sites", [None, ["1"]])
def test_more_trials_take_no_more_queries(make_trial, users, monkeypatch, sites):
    # Once a minute, a request also notes the time in the session.
    monkeypatch.setattr("trialsite.accounts.sessions.now", lambda: 0)
    readers = ("coordinator", "investigator", "pharmacist", "statistician")
    counts = []
    for number in range(2):
        plain = make_trial(code=f"PLAIN{number}", roles=[], caps=[{"levels": {"sex": "F"}, "cap": 1}])
        with_kits = make_trial(code=f"KITS{number}", roles=[], blinding="double", supply="kits")
        for trial in (plain, with_kits):
            for role in readers[1:]:
                trial.join(role, role, sites)
        plain.enrol()
        counts.append({name: queries_of_home(users[name].browser) for name in readers})
    assert counts[0] == counts[1]


def queries_of_home(browser):
    browser.get("/")
    with CaptureQueriesContext(connection) as queries:
        assert browser.get("/").status_code == 200
    return len(queries)


def test_the_plan_follows_the_sites_planned_openings(make_trial, monkeypatch):
    move = clock(monkeypatch)
    sites = [{"code": "1"}, {"code": "2", "planned_opening": "2024-02-20"}]
    trial = make_trial(roles=[], target=300, planned_end="2024-04-10", sites=sites)
    access = trial.access("coordinator")

    def planned(day):
        move(days=day)
        return recruited_in_each([access])[access.trial.pk].planned

    # One site has 100 days and the other the last 50, so each is to enrol 2 patients a day.
    assert [planned(day) for day in (25, 50, 75, 100)] == [50, 100, 200, 300]
    trial.model.sites.update(planned_opening="2025-01-01")
    assert planned(50) == 150


def test_an_unblinding_is_named_however_much_else_is_wrong(make_trial):
    trial = make_trial(blinding="double", roles=["investigator"], cap=1)
    trial.enrol()
    coordinator = trial.api("coordinator")
    why = {"reason": "Because."}
    trial.api("investigator").post("patients/1/unblind/", why)
    trial.model.memberships.filter(role="investigator").update(sites=[])
    coordinator.patch("sites/2/", {"status": "paused", **why})
    coordinator.post("pause/", why)
    home = words(home_of(trial.users["coordinator"]))
    assert "1 patient was unblinded in an emergency" in home
    assert "2 other matters" in home
    assert "Urgent: Has no investigator" in words(main_of(trial.page("coordinator", "sites/")))
