"""Nobody leaves a site without an investigator who can unblind, unless they were warned."""

import pytest

from tests.support.factories import text_of
from tests.trialsite.trials.steps import role_id, send_back, told
from trialsite.trials import cover

NOTICE = "nobody who can unblind"


@pytest.fixture
def blind(make_trial):
    """North has two investigators. South has one, and one who is only invited."""
    trial = make_trial(blinding="double", roles=["investigator", "monitor"])
    trial.join("northern", "investigator", ["1"])
    trial.api("coordinator").post("members/", {"email": "invited@example.org", "role": "investigator"})
    return trial


def try_to(trial, act, name):
    if act == "deactivate":
        return trial.users["administrator"].browser.post(
            f"/accounts/{trial.users[name].actor.person.pk}/", {}
        )
    answers = {"remove": ""} if act == "remove" else {"sites": ["1"]}
    return trial.page("coordinator", f"members/{role_id(trial, name)}/", answers)


@pytest.mark.parametrize("act", ["remove", "narrow", "deactivate"])
def test_the_page_warns_first_and_the_loss_is_then_announced_and_shown(blind, act):
    blind.enrol(site="2")
    warning = try_to(blind, act, "investigator")
    assert "South (2)" in text_of(warning)
    assert "North" not in text_of(warning)
    assert blind.api("investigator").get("patients/1/").status_code == 200

    assert send_back(warning).status_code == 302
    assert blind.api("investigator").get("patients/1/").status_code in (401, 403, 404)
    assert told(NOTICE) == ["coordinator", "monitor"]
    assert "in an emergency at South (2)." in text_of(blind.page("monitor", "members/"))


@pytest.mark.parametrize("act", ["remove", "deactivate"])
def test_there_is_no_warning_while_another_investigator_stays(blind, act):
    assert try_to(blind, act, "northern").status_code == 302
    assert told(NOTICE) == []


def test_an_open_trial_has_nothing_to_unblind(trial):
    assert try_to(trial, "remove", "investigator").status_code == 302


def test_a_program_is_not_refused_but_its_coordinator_is_told(blind):
    assert (
        blind.api("coordinator").send("DELETE", f"members/{role_id(blind, 'investigator')}/").status_code
        == 204
    )
    assert told(NOTICE) == ["coordinator", "monitor"]


def test_an_administrator_is_warned_of_the_only_coordinator(trial):
    assert "T has no other coordinator" in text_of(try_to(trial, "deactivate", "coordinator"))


def test_taking_the_last_investigator_from_a_site_that_is_to_open_later_is_a_loss_too(make_trial):
    """A patient can have been moved there."""
    sites = [{"code": "1"}, {"code": "2", "planned_opening": "2100-03-01"}]
    trial = make_trial(blinding="double", sites=sites, roles=())
    member = trial.join("later", "investigator", ["2"])
    assert [site.code for site in cover.lost_with(trial.model, member)] == ["2"]
