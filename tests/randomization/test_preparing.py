"""Large acts write their rows before they take the trial's lock, and others may act in between."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from django.db import connection

from randomization.kits.models import Kit, Run
from randomization.models import Envelope, ListEntry
from randomization.uploaded_lists import review
from randomization.uploaded_lists.models import PendingUpload
from randomization.verification import replay_trial
from tests.randomization.kits.factories import KITS, LATE, WHY, add
from tests.randomization.uploaded_lists.test_uploaded_trial import preview, start, upload
from tests.support.factories import BLOCKS
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

FILLING = {"count": 3, "batch": "new", "expires": LATE}
ORDER = {"arms": {"A": FILLING, "B": FILLING}}
AMENDMENT = {**WHY, "method": BLOCKS | {"strata": ["sex"]}}


@pytest.fixture
def meanwhile(transactional_db, monkeypatch):
    """`meanwhile(act)` runs `act` to its end on another connection, just before the trial is next locked.

    It gives a list with the number of rows that had been written to `table` by then.
    """

    def arrange(act, table=Kit, owner=Access, before="lock"):
        original = getattr(owner, before)
        written = []

        def elsewhere():
            with closing(connection):
                act()

        def interrupted(*arguments):
            monkeypatch.setattr(owner, before, original)
            written.append(table.objects.count())
            with ThreadPoolExecutor(1) as pool:
                pool.submit(elsewhere).result()
            return original(*arguments)

        monkeypatch.setattr(owner, before, interrupted)
        return written

    return arrange


def succeeds(answer):
    assert answer.status_code < 300, answer.json()


@pytest.fixture
def listed(make_trial):
    """An active trial with a list of two entries."""
    trial = make_trial({"name": "uploaded"}, activate=False, roles=("investigator", "statistician"))
    upload(trial, b"code,arm\nK1,B\nK2,A\n")
    return start(trial)


def confirm(trial, reviewed):
    return trial.api("statistician").post("list/", {"reviewed": reviewed})


def test_enrolment_goes_on_while_a_list_is_stored(meanwhile, listed):
    reviewed = preview(listed, b"code,arm\nK3,A\nK4,B\n")["reviewed"]
    written = meanwhile(listed.enrol, ListEntry)
    assert confirm(listed, reviewed).status_code == 201
    assert written == [4]
    codes = [listed.enrol().allocation.code for _ in range(3)]
    assert codes == ["K2", "K3", "K4"]
    assert replay_trial(listed.model) is None


def test_an_amendment_meanwhile_leaves_no_entry_and_keeps_the_upload(meanwhile, listed):
    reviewed = preview(listed, b"code,arm\nK3,A\nK4,B\n")["reviewed"]
    amendment = {**WHY, "method": {"name": "uploaded", "strata": ["sex"]}}
    meanwhile(lambda: succeeds(listed.api("coordinator").post("amendments/", amendment)))
    assert "has changed since you checked it" in confirm(listed, reviewed).json()["detail"]
    assert ListEntry.objects.count() == 2
    assert listed.model.list_parts.count() == 1
    assert PendingUpload.objects.count() == 1


def test_an_upload_is_refused_if_another_was_stored_since_its_check(meanwhile, listed):
    listed.join("second", "statistician")
    colleague = listed.api("second")
    theirs = colleague.send("PUT", "list/upload/", b"code,arm\nK3,B\nK4,A\n").json()["reviewed"]
    ours = preview(listed, b"code,arm\nK3,A\nK4,B\n")["reviewed"]
    meanwhile(
        lambda: succeeds(colleague.post("list/", {"reviewed": theirs})), owner=review, before="preparing"
    )
    assert confirm(listed, ours).status_code == 409
    for _ in range(4):
        listed.enrol()
    assert listed.arms() == ["B", "A", "B", "A"]
    assert ListEntry.objects.count() == 4


def test_an_upload_that_is_confirmed_twice_at_once_is_stored_once(meanwhile, listed):
    reviewed = preview(listed, b"code,arm\nK3,A\nK4,B\n")["reviewed"]
    meanwhile(lambda: succeeds(confirm(listed, reviewed)), owner=review, before="preparing")
    assert confirm(listed, reviewed).json()["code"] == "nothing_pending"
    assert ListEntry.objects.count() == 4


def test_an_upload_is_refused_if_a_patient_got_one_of_its_codes_meanwhile(meanwhile, make_trial, monkeypatch):
    trial = make_trial({"name": "uploaded"}, activate=False, roles=("investigator", "statistician"))
    upload(trial, b"arm\nB\nA\n")
    start(trial)
    monkeypatch.setattr("randomization.plans.Plan.code", lambda *_: "K4")
    reviewed = preview(trial, b"code,arm\nK3,A\nK4,B\n")["reviewed"]
    meanwhile(trial.enrol)
    assert confirm(trial, reviewed).status_code == 409
    assert ListEntry.objects.count() == 2


def test_enrolment_goes_on_while_kits_are_generated(meanwhile, kit_trial):
    earlier = add(kit_trial, A=1, B=1)
    written = meanwhile(kit_trial.enrol)
    answer = kit_trial.api("pharmacist").post("kits/generate/", ORDER | {"site": "1"})
    assert answer.json() == {"run": 2, "added": 6, "warnings": []}
    assert written == [8]
    assert kit_trial.enrolled[0].allocation.code in earlier


def test_no_kit_is_left_if_the_arms_were_renamed_meanwhile(meanwhile, make_trial):
    trial = make_trial(**KITS, activate=False, roles=("pharmacist",))
    arms = [{"code": "A", "name": "Control"}, {"code": "B", "name": "Aspirin"}]
    meanwhile(lambda: succeeds(trial.api("coordinator").put("arms/", {"arms": arms})))
    assert trial.api("pharmacist").post("kits/generate/", ORDER).status_code == 409
    assert not Kit.objects.exists()
    assert not Run.objects.exists()


@pytest.mark.parametrize(
    ("path", "body"), [("kits/generate/", ORDER), ("kits/quarantine/", {"batch": "old", **WHY})]
)
def test_a_role_that_is_narrowed_meanwhile_changes_no_kit_at_the_depot(meanwhile, kit_trial, path, body):
    add(kit_trial, site=None, batch="old", A=1, B=1)
    site_id = kit_trial.model.sites.get(code="1").pk

    def narrow():
        access = kit_trial.access("coordinator")
        with access.acting(Permission.SET_UP) as trial:
            trial.memberships.filter(role="pharmacist").update(sites=[site_id])

    meanwhile(narrow)
    assert kit_trial.api("pharmacist").post(path, body).status_code in (403, 409)
    assert list(Kit.objects.values_list("batch", "quarantine")) == [("old", "")] * 2


def test_a_quarantine_names_the_kit_that_was_given_while_it_began(meanwhile, kit_trial):
    add(kit_trial, site=None, batch="warm", A=2, B=2)
    add(kit_trial, batch="warm", A=1, B=1)
    meanwhile(kit_trial.enrol)
    answer = kit_trial.api("pharmacist").post("kits/quarantine/", {"batch": "warm", **WHY})
    assert answer.json() == {"changed": 5, "given": [kit_trial.enrolled[0].allocation.code]}


def test_no_envelope_is_left_if_the_method_was_amended_meanwhile(meanwhile, make_trial):
    trial = make_trial(roles=("statistician",))
    written = meanwhile(lambda: succeeds(trial.api("coordinator").post("amendments/", AMENDMENT)), Envelope)
    assert trial.api("statistician").post("envelopes/", {"site": "1", "count": 4}).status_code == 409
    assert written == [4]
    assert not Envelope.objects.exists()
