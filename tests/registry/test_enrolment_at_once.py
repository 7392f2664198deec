from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from randomization import vault
from randomization.verification import replay_trial
from tests.randomization.methods.reference import entries
from tests.support.factories import BLOCKS, MINIMIZATION, patient
from trialsite.audit import trail

pytestmark = pytest.mark.django_db(transaction=True)


def at_once(trial, bodies):
    clients = [trial.api("investigator") for _ in bodies]
    start = Barrier(len(bodies))

    def send(client, body):
        try:
            start.wait()
            return client.post("patients/", body)
        finally:
            connection.close()

    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(send, clients, bodies))


def test_twenty_at_once_take_entries_one_to_twenty(trial):
    answers = [answer.json() for answer in at_once(trial, [patient(n, "12"[n % 2]) for n in range(20)])]
    listed = entries(BLOCKS["procedure"], (1, 1), trial.draws.secret, "", 20)
    assert {answer["number"]: answer["arm"] for answer in answers} == {
        number: "AB"[arm] for number, (arm, _, _) in enumerate(listed, 1)
    }
    assert trail.first_break(trial.model.pk) is None


def test_under_minimization_each_sees_all_before_it_and_a_cap_holds(make_trial):
    trial = make_trial(MINIMIZATION, cap=15)
    statuses = [answer.status_code for answer in at_once(trial, [patient(n) for n in range(20)])]
    assert sorted(statuses) == [201] * 15 + [409] * 5
    workings = map(vault.open_working, trial.model.allocations.order_by("number"))
    assert [sum(working["counts"]["sex=F"]) for working in workings] == list(range(15))
    assert replay_trial(trial.model) is None


def test_one_patient_sent_many_times_at_once_is_allocated_once(trial):
    answers = at_once(trial, [patient()] * 8)
    assert sorted(answer.status_code for answer in answers) == [200] * 7 + [201]
    assert len({answer.content for answer in answers}) == 1
