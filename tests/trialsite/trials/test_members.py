import pytest
from django.test import Client

from tests.support.factories import PASSWORD


def add(trial, name, role, **more):
    return trial.api("coordinator").post("members/", {"email": trial.users[name].email, "role": role, **more})


def member_id(trial, role):
    return trial.model.memberships.get(role=role, removed_at=None).pk


@pytest.mark.parametrize(
    ("blinding", "holder", "role", "status"),
    [
        ("open", "statistician", "investigator", 409),
        ("open", "clerk", "statistician", 409),
        ("open", "coordinator", "statistician", 201),
        ("double", "coordinator", "statistician", 409),
        ("double", "pharmacist", "monitor", 409),
        ("double", "pharmacist", "statistician", 201),
    ],
)
def test_roles_that_would_unblind_or_let_a_recruiter_see_totals_conflict(
    make_trial, blinding, holder, role, status
):
    assert add(make_trial(blinding=blinding), holder, role).status_code == status


def test_a_role_held_while_the_trial_ran_still_conflicts_after_it_ends(make_trial):
    running = make_trial(blinding="double")
    draft = make_trial(blinding="double", code="D", activate=False)
    for trial in (running, draft):
        assert (
            trial.api("coordinator").send("DELETE", f"members/{member_id(trial, 'pharmacist')}/").status_code
            == 204
        )
        assert trial.api("pharmacist").get().status_code == 404
    assert [add(trial, "pharmacist", "investigator").status_code for trial in (running, draft)] == [409, 201]


def test_a_draft_cannot_become_double_blind_around_a_conflict(draft):
    add(draft, "coordinator", "pharmacist")
    assert draft.api("coordinator").patch("", {"blinding": "double"}).status_code == 409


def test_the_last_coordinator_stays(trial):
    api = trial.api("coordinator")
    path = f"members/{member_id(trial, 'coordinator')}/"
    assert api.send("DELETE", path).status_code == api.put(path, {"sites": ["1"]}).status_code == 409


def test_a_statistician_of_some_sites_gets_no_totals(trial):
    add(trial, "local", "statistician", sites=["1"])
    assert trial.api("local").get("balance/").status_code == 403


def test_an_invitation_makes_an_account_with_its_role_and_works_once(trial):
    new = {"email": "New@Example.org", "role": "investigator", "sites": ["2"]}
    link = trial.api("coordinator").post("members/", new).json()["invitation_url"]
    browser = Client()
    fields = browser.get(link).context["form"].fields
    browser.post(link, dict.fromkeys(fields, PASSWORD) | {"name": "New Doctor"})
    assert browser.get("/trials/T/enrol/").context["form"].only_site.code == "2"
    assert Client().get(link).status_code == 404
