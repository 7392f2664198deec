"""A coordinator must not be able to read the arms through a second address with nobody knowing."""

import json
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from registry.announcements import announce_allocations
from tests.support.factories import DEFINITION, PASSWORD, Api, text_of
from tests.trialsite.accounts.steps import recorded
from tests.trialsite.trials.steps import role_id, send_back, sign, texts_for, told
from trialsite.accounts import people
from trialsite.accounts.actors import Operator
from trialsite.trials import invitations
from trialsite.trials.models import Trial

WHY = {"reason": "Because."}
SECOND = {"email": "second@example.org", "role": "statistician"}
FORM = SECOND | {"all_sites": "on"}
JOINING = {"name": "Second Self", "new_password": PASSWORD, "repeated": PASSWORD}


@pytest.fixture
def mail(settings):
    settings.EMAIL_HOST = "mail.invalid"


@pytest.fixture
def blind(make_trial):
    return make_trial(blinding="double")


@pytest.fixture
def strict(make_trial):
    """Its only member who can approve is the monitor."""
    return make_trial(blinding="double", approve_unblinded_roles=True, roles=["monitor", "investigator"])


def add(trial, member=SECOND, by="coordinator"):
    return trial.api(by).post("members/", member).json()


def approve(trial, member, by):
    return trial.api(by).post(f"members/requests/{member['id']}/approve/", {})


def remove(trial, name):
    assert trial.api("coordinator").send("DELETE", f"members/{role_id(trial, name)}/").status_code == 204


def mailed_link(name):
    return [text.link for text in texts_for(name) if "invited" in text.subject][-1]


@pytest.mark.parametrize("status", ["active", "pause", "close"])
def test_the_browser_asks_for_a_signature_and_the_overseers_are_told(blind, status):
    blind.join("deputy", "coordinator")
    if status != "active":
        blind.api("coordinator").post(f"{status}/", WHY)
    asked = blind.page("coordinator", "members/invite/", FORM)
    assert "That is not your password" in text_of(send_back(asked, password="wrong"))
    assert not blind.model.memberships.filter(email=SECOND["email"]).exists()

    assert "/invitations/" in text_of(sign(asked))
    assert told("a statistician was invited") == ["deputy", "monitor", "statistician"]
    assert "I let this person see the arms of patients." in text_of(blind.page("monitor", "members/"))


def test_an_open_trial_asks_for_nothing_more_and_only_announces(make_trial, mail):
    trial = make_trial(approve_unblinded_roles=True)
    assert "/invitations/" in text_of(trial.page("coordinator", "members/invite/", FORM))
    assert told("a statistician was invited") == ["monitor", "statistician"]
    assert "approve_unblinded_roles" not in text_of(trial.page("coordinator", "details/"))


def test_a_program_needs_no_scope_to_sign_and_is_announced_all_the_same(blind):
    token = blind.users["coordinator"].new_token(scopes=["manage"])
    assert "invitation_url" in Api(token).post("trials/T/members/", SECOND).json()
    assert told("a statistician was invited") == ["monitor", "statistician"]
    [(_, details)] = recorded("member invited", blind.model.pk)
    assert "signed" not in details


def test_with_mail_the_link_goes_only_to_the_mailbox_also_when_it_is_renewed(blind, mail):
    member = add(blind)
    first_link = mailed_link("second")
    renewed = sign(blind.page("coordinator", f"members/{member['id']}/invite/", {}))
    assert "invitation_url" not in member
    assert "/invitations/" not in text_of(renewed)
    assert told("invited again") == ["monitor", "statistician"]
    assert Client().get(first_link).status_code == 404

    Client().post(mailed_link("second"), JOINING)
    assert told("a statistician has joined") == ["coordinator", "monitor", "statistician"]
    assert "invitation_url" in add(blind, {"email": "doctor@example.org", "role": "investigator"})


def test_a_link_from_the_draft_is_announced_at_activation_and_then_only_fetches_a_private_one(
    make_trial, mail
):
    trial = make_trial(blinding="double", activate=False)
    link = add(trial)["invitation_url"]
    assert "second@example.org, statistician (invited)" in text_of(trial.page("coordinator", "activate/"))
    trial.api("coordinator").post("activate/", {})
    assert told("who can see arms") == ["monitor", "statistician"]
    assert "second@example.org, statistician (invited)" in texts_for("monitor")[-1].body

    assert "/invitations/" not in text_of(Client().post(link, JOINING))
    assert trial.model.memberships.get(email=SECOND["email"]).person is None
    assert Client().get(link).status_code == 404
    assert Client().post(mailed_link("second"), JOINING).url == "/trials/T/"


def test_an_account_that_the_operator_adds_takes_up_its_role_with_a_notice(blind):
    add(blind)
    invitations.add_person_with_roles(Operator(), people.NewPerson(email=SECOND["email"]), PASSWORD)
    assert "added by operator" in texts_for("monitor")[-1].body


def test_a_former_unblinded_member_stays_listed(blind):
    remove(blind, "statistician")
    remove(blind, "clerk")
    former = blind.api("monitor").get("members/former/").json()["results"]
    assert [(member["email"], "removed_at" in member) for member in former] == [
        ("statistician@example.org", True)
    ]
    assert "statistician@example.org" in text_of(blind.page("monitor", "members/"))


def test_removing_the_overseers_first_hides_nothing(blind):
    remove(blind, "statistician")
    remove(blind, "monitor")
    add(blind)
    assert told("a statistician was invited") == ["investigator", "monitor", "pharmacist", "statistician"]
    assert "a statistician was invited" in text_of(blind.users["monitor"].browser.get("/notices/"))


def test_a_trial_from_the_browser_requires_approval_and_one_from_a_program_does_not(users):
    coordinator = users["coordinator"]
    coordinator.browser.post("/new-trial/", {"code": "NEW", "title": "New", "blinding": "double"})
    definition = {"format": 1, "trial": DEFINITION}
    file = SimpleUploadedFile("definition.json", json.dumps(definition).encode())
    coordinator.browser.post("/import-trial/", {"code": "FILE", "file": file})
    Api(coordinator.token).post("definitions/", definition)
    Api(coordinator.token).post("trials/", DEFINITION | {"code": "API"})
    Api(coordinator.token).post("trials/FILE/training-copy/", {})
    assert dict(Trial.objects.values_list("code", "approve_unblinded_roles")) == {
        "NEW": True,
        "FILE": True,
        "FILE-TRAINING": True,
        "T": False,
        "API": False,
    }


def test_a_role_that_waits_gives_no_access_no_link_and_no_notice_until_it_is_approved(strict, mail):
    # An administrator has vouched for this account, so it would otherwise join at once.
    pharmacist = {"email": strict.users["second"].email, "role": "pharmacist"}
    member = add(strict, pharmacist)
    strict.enrol()
    announce_allocations()
    assert (member["joined"], member["request"]["by"]) == (False, "coordinator@example.org")
    assert strict.api("second").get("patients/1/").status_code == 404
    assert texts_for("second") == []
    assert sign(strict.page("coordinator", f"members/{member['id']}/invite/", {})).status_code == 409
    assert approve(strict, member, by="coordinator").status_code == 403

    assert texts_for("monitor")[-1].link == "/trials/T/members/requests/"
    sign(strict.page("monitor", f"members/requests/{member['id']}/"))
    assert "arm" in strict.api("second").get("patients/1/").json()
    assert told("an unblinded role was given") == ["coordinator"]


def test_adding_the_account_does_not_take_up_a_role_that_waits(strict):
    add(strict)
    person = invitations.add_person_with_roles(Operator(), people.NewPerson(email=SECOND["email"]), PASSWORD)
    assert not person.memberships.exists()


def test_without_mail_the_approver_gets_the_link_and_a_renewal_needs_approval_again(strict):
    member = add(strict)
    link = approve(strict, member, by="monitor").json()["invitation_url"]
    assert Client().get(link).status_code == 200
    assert sign(strict.page("coordinator", f"members/{member['id']}/invite/", {})).status_code == 302
    assert Client().get(link).status_code == 404
    assert strict.api("monitor").post(f"members/requests/{member['id']}/decline/").status_code == 204
    assert not strict.model.memberships.filter(email=SECOND["email"], removed_at=None).exists()


def test_more_sites_wait_for_approval_of_exactly_what_was_read_and_fewer_do_not(strict):
    member = add(strict, {"email": strict.users["second"].email, "role": "pharmacist", "sites": ["1"]})
    approve(strict, member, by="monitor")
    strict.enrol(site="2")
    path = f"members/{member['id']}/"
    sign(strict.page("coordinator", path, {"sites": ["1", "2"]}))
    assert strict.api("second").get("patients/").json()["results"] == []

    read = strict.page("monitor", f"members/requests/{member['id']}/")
    strict.api("coordinator").put(path, {})
    refused = sign(read)
    assert "changed while you were reading" in text_of(refused)
    sign(refused)
    assert strict.access("second").memberships[0].sites is None
    assert strict.api("coordinator").put(path, {"sites": ["2"]}).json()["sites"] == ["2"]


def test_a_second_address_can_neither_approve_nor_ask_for_its_owner_until_it_has_settled(strict, wait):
    strict.join("puppet", "coordinator")
    add(strict, {"email": strict.users["grandchild"].email, "role": "monitor"}, by="puppet")
    asked_by_owner = add(strict)
    asked_by_puppet = add(strict, SECOND | {"email": "third@example.org"}, by="puppet")
    tries = [(asked_by_owner, "puppet"), (asked_by_owner, "grandchild"), (asked_by_puppet, "coordinator")]
    assert [approve(strict, member, by).status_code for member, by in tries] == [403] * 3
    assert told("a coordinator was added") == ["monitor"]
    wait(days=7, minutes=1)
    assert approve(strict, asked_by_owner, by="puppet").status_code == 200


@pytest.mark.parametrize("how", ["removed", "narrowed", "deactivated"])
def test_getting_rid_of_the_approver_delays_the_role_by_a_week_and_strands_nobody(strict, wait, how):
    if how == "removed":
        remove(strict, "monitor")
    elif how == "narrowed":
        strict.api("coordinator").put(f"members/{role_id(strict, 'monitor')}/", {"sites": ["1"]})
    else:
        strict.users["administrator"].browser.post(
            f"/accounts/{strict.users['monitor'].actor.person.pk}/", {}
        )
    member = add(strict)
    wait(days=6)
    assert "wait until" in approve(strict, member, by="coordinator").json()["detail"]
    wait(days=1, minutes=1)
    assert "invitation_url" in approve(strict, member, by="coordinator").json()
    assert len(recorded("role given without approval", strict.model.pk)) == 1


def test_a_trial_with_nobody_to_approve_goes_on_and_a_newcomer_is_better_than_nobody(make_trial):
    trial = make_trial(blinding="double", approve_unblinded_roles=True, roles=["investigator"])
    assert "invitation_url" in add(trial)
    assert told("a statistician was invited") == ["investigator"]
    trial.join("monitor", "monitor")
    member = add(trial, SECOND | {"email": "third@example.org"})
    assert [approve(trial, member, by).status_code for by in ("coordinator", "monitor")] == [403, 200]


def test_switching_the_approval_off_is_signed_announced_and_takes_a_week(strict, wait):
    details = strict.page("coordinator", "details/")
    asked = send_back(details, title=DEFINITION["title"], target=DEFINITION["target"])
    assert strict.model.approve_unblinded_roles
    sign(asked)
    assert told("approval is switched off") == ["monitor"]
    assert "without a second member" in text_of(strict.page("monitor", "members/"))
    assert "request" in add(strict)
    wait(days=7, minutes=1)
    assert "invitation_url" in add(strict, SECOND | {"email": "third@example.org"})


def test_reloading_a_new_link_does_not_cancel_it(trial):
    member = add(trial)
    [shown] = re.findall(r'name="replacing" value="(.*?)"', text_of(trial.page("coordinator", "members/")))
    path = f"members/{member['id']}/invite/"
    link = trial.page("coordinator", path, {"replacing": shown}).context["link"]
    assert trial.page("coordinator", path, {"replacing": shown}).status_code == 409
    assert Client().get(link).status_code == 200
