"""What each release stored must open, verify and go on in this one. Never change or remake those folders."""

import json
from pathlib import Path

import pytest
from django.db import connection

from assessment.jobs import reading
from assessment.jobs.models import Job
from randomization.saved_lists import storage
from tests.randomization.verification import verifier
from tests.support.database import as_owner
from tests.support.factories import PASSWORD, ROLES, TrialFixture, UserFactory, UserFixture, text_of
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope
from trialsite.audit.verification import verify
from trialsite.server.backups.restoring import restore
from trialsite.trials.models import Trial

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/backup.zip"))


def holds(now, then):
    """A later release may add fields, and the restore adds entries to the trail."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) >= len(then) and all(map(holds, now, then))
    return now == then


def stored_users():
    users = UserFactory({name: UserFixture(name) for name in (*ROLES, "outsider")})
    for member in users.values():
        member.actor = Actor(Person.objects.get(email=member.email), frozenset(Scope))
        assert member.actor.person.check_password(PASSWORD)
    return users


def test_a_release_is_stored():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_installation_opens_verifies_and_goes_on(installed, release):
    answers = json.loads((release / "answers.json").read_text())
    with as_owner():
        paused = restore(release / "backup.zip").paused
    connection.check_constraints()
    assert verify().faults == []
    # As after an upgrade in place, which pauses nothing: each list must go on from where it was.
    Trial.objects.filter(pk__in=[held.pk for held in paused]).update(status="active", restored_at=None)
    users = stored_users()
    for path, then in answers["read"].items():
        assert holds(
            TrialFixture(users, "").api("statistician").get(f"/api/v1/trials/{path}").json(), then
        ), path
    kept = storage.lists_of(users["outsider"].actor).get()
    assert users["outsider"].browser.get(f"/lists/{kept.pk}/").status_code == 200
    for job in Job.objects.all():
        assert (
            users["statistician" if job.trial else "outsider"].browser.get(reading.url_of(job)).status_code
            == 200
        )
    for code, following in answers["following"].items():
        trial = TrialFixture(users, code)
        for body, arm in following:
            assert trial.api("investigator").post("patients/", body).status_code == 201
            assert trial.arms()[-1] == arm
        trial.api("coordinator").post("close/", {"reason": "Done."})
        bundle = json.loads(text_of(trial.api("statistician").get("exports/verification.json")))
        assert verifier.verify(bundle) is None
    assert verify().faults == []
