from datetime import timedelta

import pytest
from django.utils import timezone

from randomization.kits import tasks
from tests.randomization.kits.factories import KITS, WHY, add
from tests.support.factories import text_of
from trialsite.celery import app
from trialsite.notices.models import Notice, Text


@pytest.fixture
def stocked(kit_trial):
    for site in "12":
        add(kit_trial, site=site, A=3, B=3)
    return kit_trial


def warnings():
    """Runs the scheduled task, and gives each reader's new notice."""
    Notice.objects.all().delete()
    tasks.warn()
    return {notice.email.split("@")[0]: Text.of(notice).body for notice in Notice.objects.all()}


def test_the_task_is_scheduled():
    app.finalize()
    assert app.conf.beat_schedule["kits.warn"]["schedule"] == 60


def test_low_stock_is_announced_once_and_again_only_after_a_resupply(stocked):
    assert warnings() == {}
    arm = stocked.enrol().allocation.arm
    assert warnings() == {"pharmacist": "North (1) is low on kits."}
    assert warnings() == {}
    _, north, _ = stocked.api("pharmacist").get("kits/stock/").json()["places"]
    assert north["warnings"] == [f"{stocked.model.arm_with_code(arm).name}: only 2 left."]
    codes = add(stocked, **{arm: 1})
    assert warnings() == {}
    stocked.api("pharmacist").post("kits/quarantine/", {"codes": codes, **WHY})
    assert warnings() == {"pharmacist": "North (1) is low on kits."}


def test_running_out_is_announced_to_the_pharmacists_of_that_site(stocked):
    for name, site in {"north": "1", "south": "2"}.items():
        stocked.join(name, "pharmacist", [site])
    stocked.api("pharmacist").post("kits/quarantine/", {"batch": "batch A", "site": "2", **WHY})
    assert warnings() == dict.fromkeys(
        ["pharmacist", "south"], "South (2) cannot enrol because it is short of kits."
    )


def test_coming_expiry_is_announced_once(stocked):
    def in_days(days):
        return str(timezone.now().date() + timedelta(days))

    add(stocked, site=None, expires=in_days(31), A=1)
    assert warnings() == {}
    add(stocked, site=None, expires=in_days(30), A=2)
    assert warnings() == {"pharmacist": "The depot has kits that expire soon."}
    assert warnings() == {}
    assert "2 kits expire on" in text_of(stocked.page("pharmacist", "kits/"))


def test_a_closed_trial_needs_no_stock(kit_trial):
    kit_trial.api("coordinator").post("close/", WHY)
    assert warnings() == {}


def test_a_site_needs_no_stock_long_before_it_opens(kit_trial):
    add(kit_trial, A=3, B=3)
    south = kit_trial.model.sites.filter(code="2")
    south.update(planned_opening=timezone.now().date() + timedelta(15))
    assert warnings() == {}
    south.update(planned_opening=timezone.now().date() + timedelta(14))
    assert warnings() == {"pharmacist": "South (2) cannot enrol because it is short of kits."}


def test_a_full_site_needs_stock_only_once_the_trial_has_later_kits(make_trial):
    stocked = make_trial(caps=[{"levels": {"site": "1"}, "cap": 1}], **KITS)
    add(stocked, A=3, B=3)
    add(stocked, site="2", A=5, B=5)
    stocked.enrol()
    stocked.enrol(site="2")
    assert warnings() == {}
    assert stocked.api("pharmacist").post("patients/2/kits/", {"visit": 2}).status_code == 201
    assert warnings() == {"pharmacist": "North (1) is low on kits."}
