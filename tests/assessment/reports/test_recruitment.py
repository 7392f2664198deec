from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from django.utils import timezone

from assessment.reports.poisson_gamma import DRIFT, Pace
from tests.assessment.reports.factories import FEW, report, screen_out
from tests.support.factories import text_of

START = datetime(2024, 1, 10, 12, tzinfo=UTC)


@pytest.fixture
def at(monkeypatch):
    def move(days):
        monkeypatch.setattr(timezone, "now", lambda: START + timedelta(days=days))

    move(0)
    return move


def test_recruitment_is_counted_by_site_and_month_with_empty_months_and_the_plan(at, make_trial):
    trial = make_trial(roles=FEW)
    for day, site in [(0, "1"), (21.49, "1"), (21.51, "2"), (85, "1")]:
        at(day)
        trial.enrol(site=site)
    found = report(trial, "reports/recruitment/?planned_end=2024-07-28", "monitor")
    assert [tuple(month.values()) for month in found["months"]] == [
        ("2024-01-01", 2, 2, 1, 21),
        ("2024-02-01", 1, 3, 1, 50),
        ("2024-03-01", 0, 3, 0, 81),
        ("2024-04-01", 1, 4, 1, 85),
    ]
    north = found["sites"][0]
    assert (north["months"], north["share_of_target"]) == ({"2024-01-01": 2, "2024-04-01": 1}, 3 / 200)
    assert north["per_month"] == pytest.approx(3 / 85 * 30.4375)
    assert "forecast" not in found


def test_the_forecast_goes_on_at_the_pace_of_the_sites_that_are_still_open(at, make_trial):
    trial = make_trial(roles=FEW, target=42)
    for week in range(12):
        at(7 * week + 3)
        trial.enrol()
        if week < 6:
            trial.enrol(site="2")
    at(84)
    closing = {"status": "closed", "reason": "Left."}
    assert trial.api("coordinator").patch("sites/2/", closing).status_code == 200
    forecast = report(trial, "reports/recruitment/", "coordinator")["forecast"]
    last = forecast["milestones"][-1]
    waits = [
        (date.fromisoformat(last[name]) - START.date()).days - 84 for name in ("earliest", "likely", "latest")
    ]
    assert (last["patients"], forecast["per_month"]) == (42, pytest.approx(30.4375 / 7))
    assert waits[0] < 24 * 7 < waits[2]
    assert waits[1] == pytest.approx(24 * 7, rel=0.05)
    page = text_of(trial.page("coordinator", "reports/recruitment/?planned_end=9999-12-31"))
    assert "by 31 December 9999 is over 99%" in page
    early = text_of(trial.page("coordinator", "reports/recruitment/?planned_end=2020-01-01"))
    assert "Enter a date after the start of recruitment." in early


def test_the_forecasts_interval_holds_nine_times_in_ten_under_its_model():
    chance = np.random.default_rng(5)
    runs = 1000
    held = 0
    for _ in range(runs):
        pace = Pace.of(chance.poisson(14, 6).tolist(), 84)
        wait = chance.gamma(150) / chance.gamma(DRIFT**-2, DRIFT**2)
        held += pace.days_until(150, 0.05) < wait < pace.days_until(150, 0.95)
    assert held / runs == pytest.approx(0.9, abs=0.035)
    assert pace.chance_within(150, pace.days_until(150, 0.3)) == pytest.approx(0.3)
    assert pace.chance_within(150, -5) == 0


def test_uneven_counts_widen_the_forecast():
    even = Pace.of([10] * 6, 84)
    uneven = Pace.of([0, 30, 0, 0, 30, 0], 84)
    assert uneven.days_until(50, 0.05) < even.days_until(50, 0.05) < even.days_until(50, 0.95)
    assert even.days_until(50, 0.95) < uneven.days_until(50, 0.95)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"target": None}, "no planned number"), ({"target": 1}, "has been reached"), ({"cap": 5}, "cap of 5")],
)
def test_without_a_forecast_the_report_says_why(make_trial, changes, words):
    trial = make_trial(roles=FEW, **changes)
    trial.enrol()
    assert words in report(trial, "reports/recruitment/")["outlook"]


def test_a_monitor_of_one_site_reads_of_that_site_alone(make_trial):
    trial = make_trial(roles=FEW)
    trial.join("local", "monitor", ["2"])
    for site in "112":
        trial.enrol(site=site)
    screen_out(trial, "north", onset=False)
    recruited, passed = (report(trial, f"reports/{name}/", "local") for name in ("recruitment", "flow"))
    assert (recruited["patients"], [site["code"] for site in recruited["sites"]]) == (1, ["2"])
    assert (passed["screening"]["assessed"], passed["randomized"]["patients"]) == (1, 1)
    assert "P-north" not in text_of(trial.page("local", "exports/screening.csv"))
    assert "North" not in text_of(trial.page("local", "exports/recruitment.csv"))
