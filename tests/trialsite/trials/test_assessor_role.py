"""Who can be an assessor, what they read, and what keeps others from telling them an arm."""

import pytest

from registry import reasons
from tests.registry.outside.factories import offline, opened
from tests.support.factories import ROLES, Api, text_of
from trialsite.errors import Conflict
from trialsite.trials import members

WHY = {"reason": "Because."}


def invite(trial, name, role):
    return trial.api("coordinator").post("members/", {"email": f"{name}@example.org", "role": role})


@pytest.mark.parametrize(
    ("blinding", "compatible"),
    [("open", set()), ("single", set()), ("double", {"coordinator", "clerk", "monitor"})],
)
def test_an_assessor_can_hold_no_role_that_sees_an_arm_whichever_came_first(make_trial, blinding, compatible):
    trial = make_trial(blinding=blinding, activate=False, roles=[])
    for role in ROLES:
        expected = 201 if role in compatible else 409
        # These people have no account, so each first role is only an invitation.
        for name, first, second in ((f"a-{role}", "assessor", role), (f"b-{role}", role, "assessor")):
            assert invite(trial, name, first).status_code == 201
            assert invite(trial, name, second).status_code == expected, (first, second)


@pytest.mark.parametrize(("former", "later"), [("monitor", "assessor"), ("assessor", "monitor")])
def test_a_role_that_has_ended_still_conflicts(make_trial, former, later):
    trial = make_trial(roles=[])
    members.remove_member(trial.access("coordinator"), trial.join("ann", former).pk)
    with pytest.raises(Conflict, match=f"is or was {former} here, and an assessor must never see an arm"):
        trial.join("ann", later)


def test_a_draft_cannot_become_open_while_an_assessor_has_another_role(make_trial):
    draft = make_trial(blinding="double", activate=False, roles=["monitor"])
    draft.join("monitor", "assessor")
    answer = draft.api("coordinator").patch("", {"blinding": "open"})
    assert answer.status_code == 409
    assert "monitor@example.org is assessor and monitor" in text_of(answer)


def test_a_trial_is_not_unblinded_for_all_while_an_assessor_has_another_role(make_trial):
    trial = make_trial(blinding="double", roles=["monitor"])
    second_role = trial.join("monitor", "assessor")
    coordinator = trial.api("coordinator")
    assert coordinator.post("close/", WHY).status_code == 200
    refused = coordinator.post("unblind/", WHY)
    assert refused.status_code == 409
    assert "monitor@example.org is an assessor" in text_of(refused)
    members.remove_member(trial.access("coordinator"), second_role.pk)
    assert coordinator.post("unblind/", WHY).status_code == 200
    assert invite(trial, "monitor", "assessor").status_code == 409


def test_an_assessor_reads_the_patients_of_their_own_sites(make_trial):
    trial = make_trial(roles=["investigator"])
    trial.join("assessor", "assessor", ["2"])
    trial.enrol(site="1")
    trial.enrol(site="2")
    [record] = trial.api("assessor").get("patients/").json()["results"]
    assert (record["patient_id"], record["factors"]) == ("P-2", {"age": 71, "sex": "F"})
    assert trial.page("assessor", "patients/1/").status_code == 404
    assert "Find a patient" in text_of(trial.users["assessor"].browser.get("/"))
    assert 'action="/trials/T/patients/"' in text_of(trial.page("assessor"))
    warning = "This site has a blinded assessor"
    assert warning in text_of(trial.page("investigator", "patients/2/"))
    assert warning not in text_of(trial.page("investigator", "patients/1/"))


def test_a_second_role_shows_codes_only_at_its_own_sites(make_trial):
    trial = make_trial(blinding="double", roles=["investigator"])
    trial.join("ann", "assessor")
    trial.join("ann", "monitor", ["1"])
    codes = [trial.enrol(site=site).allocation.code for site in "12"]
    ann = trial.api("ann")
    assert [ann.get(f"patients/{number}/").json()["code"] for number in (1, 2)] == [codes[0], ""]
    assert [len(ann.get(f"patients/?text={code}").json()["results"]) for code in codes] == [1, 0]
    assert ann.get("patients/2/confirmation.pdf").status_code == 403


def test_a_clerk_is_warned_not_to_read_the_arm_out_to_an_assessor(make_trial):
    trial = make_trial(roles=["clerk"])
    trial.join("assessor", "assessor")
    trial.enrol(by="clerk", caller="Dr Lee", caller_email="Assessor@example.org")
    page = text_of(trial.page("clerk", "patients/1/"))
    assert "Do not tell them the treatment" in page
    assert "Read this out" not in page


def test_an_emergency_link_is_neither_mailed_to_an_assessor_nor_opened_by_one(make_trial):
    trial = make_trial(blinding="double", roles=["investigator"])
    trial.enrol()
    for_ann = {"doctor": "Dr Ann", "doctor_email": "ann@example.org", **WHY}
    link = trial.api("investigator").post("patients/1/unblind/", for_ann).json()["link"]
    trial.join("ann", "assessor")
    assert trial.users["ann"].browser.post(link).status_code == 403
    refused = trial.api("investigator").post("patients/1/unblind/", for_ann)
    assert refused.status_code == 400
    assert "blinded assessor" in refused.json()["fields"]["doctor_email"][0]
    assert "Dr Ann" in text_of(Api(None).client.get(link))


def test_text_that_came_after_the_allocation_is_kept_from_those_who_know_less_than_its_writer(make_trial):
    trial = make_trial(blinding="double")
    trial.join("assessor", "assessor")
    trial.enrol()
    trial.api("statistician").post("envelopes/", {"site": "1", "count": 1})
    opened(trial, 1)
    offline(trial, by="pharmacist", arm="A")

    def readers(number, text="Left leg"):
        patient = trial.model.patients.get(number=number)
        roles = ("assessor", "monitor", "pharmacist")
        return [role for role in roles if reasons.may_read(trial.access(role), patient, text)]

    assert readers(1) == readers(1, "Takes aspirin") == ["assessor", "monitor", "pharmacist"]
    assert readers(2) == ["monitor", "pharmacist"]
    assert readers(2, "Takes aspirin") == readers(3) == ["pharmacist"]


def test_the_methods_text_says_that_assessors_are_blinded_only_if_there_is_one(make_trial):
    trial = make_trial(roles=[])
    sentence = "Outcome assessors"
    assert sentence not in text_of(trial.page("coordinator", "reports/methods-text/"))
    trial.join("assessor", "assessor")
    assert sentence in text_of(trial.page("coordinator", "reports/methods-text/"))
