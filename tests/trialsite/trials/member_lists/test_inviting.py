"""A list is given whole or not at all, under the same safeguards as one role."""

import base64
import csv
import json
import re
from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from tests.support.factories import text_of
from tests.trialsite.trials.steps import send_back, sign, texts_for, told
from trialsite.audit import trail
from trialsite.audit.models import Entry
from trialsite.errors import Invalid, NotFound
from trialsite.trials import invitations, members
from trialsite.trials.member_lists import inviting
from trialsite.trials.member_lists.lines import NewMembers
from trialsite.trials.models import Trial
from trialsite.trials.preparing import preparing

LINK = r"/invitations/([\w-]+)/"


def preview(trial, pasted, **more):
    return trial.page("coordinator", "members/invite-many/", {"pasted": pasted, **more})


def role(name, role, **more):
    return {"email": f"{name}@example.org", "role": role, **more}


def send(trial, *listed, **more):
    return trial.api("coordinator").post("members/many/", {"members": listed, **more})


def last_entries(trial, count):
    entries = list(Entry.objects.filter(chain=trial.model.pk).order_by("sequence"))[-count:]
    return [(entry.action, entry.subject.partition("@")[0], json.loads(entry.details)) for entry in entries]


def test_a_previewed_list_is_invited_once_and_lost_links_can_be_replaced(trial):
    assert trial.users["known"]
    pasted = "ann@example.org, investigator, North\nknown@example.org, clerk\nmonitor@example.org, monitor"
    checked = preview(trial, pasted)
    assert "Invite 2 people" in text_of(checked)
    assert trial.model.memberships.count() == 6

    done = send_back(checked)
    [secret] = re.findall(LINK, text_of(done))
    invited = invitations.find_invitation(secret)
    assert (invited.email, invited.sites) == ("ann@example.org", [trial.model.sites.get(code="1").pk])
    assert secret in base64.b64decode(done.context["links_file"]).decode()
    assert trial.model.memberships.get(person__email="known@example.org", role="clerk").binding
    assert last_entries(trial, 2) == [
        ("member invited", "ann", {"role": "investigator", "sites": ["1"]}),
        ("member added", "known", {"role": "clerk", "sites": "all"}),
    ]
    assert "it was sent already" in text_of(send_back(checked))
    assert "not at all of these sites" in text_of(preview(trial, "ann@example.org, investigator, South"))

    trial.model.memberships.filter(pk=invited.pk).update(invited_at=timezone.now() - timedelta(days=15))
    assert "Invitation expired" in text_of(trial.page("monitor", "members/"))
    assert "The invitation has expired" in text_of(preview(trial, pasted))
    renewing = preview(trial, pasted, renew="on")
    [second] = re.findall(LINK, text_of(send_back(renewing)))
    # A reload must not cancel the link that was just passed on.
    assert not re.findall(LINK, text_of(send_back(renewing)))
    assert invitations.find_invitation(second) == invited
    with pytest.raises(NotFound):
        invitations.find_invitation(secret)
    assert last_entries(trial, 1) == [("invitation renewed", "ann", {"role": "investigator"})]
    assert trial.model.memberships.count() == 8
    assert trail.first_break(trial.model.pk) is None


def test_the_api_names_every_fault_and_gives_all_or_nothing(trial, monkeypatch):
    good = role("ann", "clerk", sites=["1"])
    bad = [role("ann", "statistician"), role("bo", "clerk", sites=["9"]), role("statistician", "clerk"), good]
    refused = send(trial, good, *bad)
    assert refused.status_code == 400
    assert list(refused.json()["fields"]) == [
        "members.1.role",
        "members.2.sites",
        "members.3.role",
        "members.4.role",
    ]
    assert "at most 1,000" in send(trial, *[good] * 1001).json()["detail"]
    assert trial.model.memberships.count() == 6

    first, second = send(trial, good, role("monitor", "monitor")).json()["members"]
    assert (first["outcome"], first["sites"], first["joined"]) == ("new", ["1"], False)
    assert re.search(LINK, first["invitation_url"])
    assert (second["outcome"], second["joined"]) == ("unchanged", True)

    monkeypatch.setattr(members, "MAX_MEMBERS", 8)
    assert send(trial, role("bo", "clerk"), role("cy", "clerk")).status_code == 409


def test_unblinded_roles_are_signed_and_announced_and_their_links_are_private(make_trial, settings):
    trial = make_trial(blinding="double")
    settings.EMAIL_HOST = "mail.invalid"
    assert trial.users["deputy"]
    checked = preview(
        trial,
        "ann@example.org, pharmacist, North\nbo@example.org, statistician\ncy@example.org, clerk, South\n"
        "deputy@example.org, coordinator\ncoordinator@example.org, investigator",
    )
    assert "That is not your password" in text_of(send_back(checked, password="wrong"))
    assert "Enter the password" in text_of(send_back(checked))
    assert trial.model.memberships.count() == 6

    [shown] = re.findall(LINK, text_of(sign(checked)))
    assert invitations.find_invitation(shown).email == "cy@example.org"
    [mailed] = texts_for("ann")
    assert invitations.find_invitation(re.search(LINK, mailed.link)[1]).link_is_private
    assert ["signed" in details for _, _, details in last_entries(trial, 5)] == [
        True,
        True,
        False,
        False,
        False,
    ]
    overseers = ["deputy", "monitor", "statistician"]
    for news in ("unblinded roles were given", "coordinators or monitors", "can now unblind"):
        assert told(news) == overseers
    assert "deputy" in told("who can see arms")
    [notice] = [text for text in texts_for("monitor") if "unblinded roles" in text.subject]
    assert (
        "bo@example.org as statistician at all sites\nann@example.org as pharmacist at North" in notice.body
    )


def test_a_list_is_no_way_around_the_approval(make_trial):
    trial = make_trial(blinding="double", approve_unblinded_roles=True, roles=["statistician"])
    assert trial.users["known"]
    answer = send(trial, role("ann", "pharmacist"), role("known", "pharmacist", sites=["2"])).json()
    for member in answer["members"]:
        assert member["request"]["by"] == "coordinator@example.org"
        assert not member["joined"]
        assert "invitation_url" not in member
    assert texts_for("known") == []
    assert told("unblinded roles need approval") == ["statistician"]
    assert "known@example.org" in text_of(trial.page("statistician", "members/requests/"))

    for member in answer["members"]:
        approved = trial.api("statistician").post(f"members/requests/{member['id']}/approve/", {}).json()
    assert (approved["joined"], approved["sites"]) == (True, ["2"])
    [renewed] = send(trial, role("ann", "pharmacist"), renew=True).json()["members"]
    assert "invitation_url" not in renewed
    stored = trial.model.memberships.get(email="ann@example.org")
    assert (stored.held_back, stored.invitation) == (True, "")


def test_someone_who_gets_an_unblinded_role_is_not_its_only_witness(make_trial):
    trial = make_trial(blinding="double", roles=["statistician", "investigator"])
    send(trial, role("statistician", "pharmacist"), role("ann", "pharmacist"))
    assert told("unblinded roles were given") == ["investigator", "statistician"]


def test_a_list_is_planned_again_if_the_trial_changed_before_the_lock(trial):
    access = trial.access("coordinator")
    new = NewMembers(members=[role("ann", "clerk")])
    trial.join("bo", "clerk")
    [given] = inviting.add_members(access, new)
    assert trial.model.memberships.get(email="ann@example.org") == given.member

    trial.join("deputy", "coordinator")
    access = trial.access("deputy")
    members.remove_member(trial.access("coordinator"), access.memberships[0].pk)
    with pytest.raises(NotFound, match="no longer a member"):
        inviting.add_members(access, NewMembers(members=[role("cy", "clerk")]))
    assert not trial.model.memberships.filter(email="cy@example.org").exists()


def test_only_a_change_that_matters_to_a_list_overtakes_it(make_trial, monkeypatch):
    trial = make_trial(blinding="double", roles=["monitor"])
    row = Trial.objects.filter(pk=trial.model.pk)
    send(trial, role("joiner", "clerk"))
    joiner = trial.users["known"].actor.person
    tell_the_people = inviting._tell_the_people

    def attempts_beside(change, *listed):
        """Make the change between the first plan and the lock. Count the plans, and give the first role."""
        plans = []

        def tell_and_change(access, changed):
            tell_the_people(access, changed)
            plans.append(changed)
            if len(plans) == 1:
                change()

        def prepare_after_change(model):
            # The first attempt's rollback has undone the change, which another connection would have kept.
            if plans:
                change()
            return preparing(model)

        monkeypatch.setattr(inviting, "_tell_the_people", tell_and_change)
        monkeypatch.setattr(inviting, "preparing", prepare_after_change)
        given, *_ = inviting.add_members(trial.access("coordinator"), NewMembers(members=listed))
        return len(plans), given.member

    def invite(name, role):
        trial.model.memberships.create(email=f"{name}@example.org", role=role, invited_at=timezone.now())

    def ordinary_work():
        row.update(revision=F("revision") + 1)
        invite("other", "clerk")
        trial.model.memberships.filter(email="joiner@example.org").update(person=joiner, invitation="")

    assert attempts_beside(ordinary_work, role("ann", "clerk"), role("joiner", "clerk"))[0] == 1

    with pytest.raises(Invalid, match="is or was clerk here"):
        attempts_beside(lambda: invite("bo", "clerk"), role("bo", "statistician"))

    def ask_for_approval():
        row.update(approve_unblinded_roles=True, revision=F("revision") + 1)

    attempts, pharmacist = attempts_beside(ask_for_approval, role("cy", "pharmacist"))
    assert (attempts, pharmacist.held_back) == (2, True)
    assert attempts_beside(lambda: invite("di", "monitor"), role("ed", "pharmacist"))[0] == 2


def test_the_queries_under_the_trials_lock_do_not_grow_with_the_list(trial, settings):
    settings.EMAIL_HOST = "mail.invalid"

    def under_the_lock(count):
        new = NewMembers(members=[role(f"p{number}", "pharmacist") for number in range(count)], renew=True)
        with CaptureQueriesContext(connection) as queries:
            inviting.add_members(trial.access("coordinator"), new)
        locked = next(at for at, query in enumerate(queries) if "FOR NO KEY UPDATE" in query["sql"])
        return len(queries) - locked

    under_the_lock(1)
    assert under_the_lock(2) == under_the_lock(30)


def test_the_download_is_recorded_and_reads_back_as_the_same_members(trial):
    send(trial, role("=ann", "clerk", sites=["1", "2"]))
    content = text_of(trial.api("monitor").get("exports/members.csv"))
    rows = {row["email"]: row for row in csv.DictReader(content.splitlines())}
    assert list(rows["'=ann@example.org"].values())[1:6] == ["", "clerk", "1; 2", "North; South", "invited"]
    assert list(rows["clerk@example.org"].values())[1:6] == ["Clerk", "clerk", "All sites", "", "joined"]
    assert rows["coordinator@example.org"]["joined_at"]
    assert last_entries(trial, 1) == [("members exported", "", {"rows": 7})]
    assert text_of(trial.page("monitor", "members/export/")) == content
    assert [line.outcome for line in preview(trial, content).context["plan"].lines] == ["unchanged"] * 7
