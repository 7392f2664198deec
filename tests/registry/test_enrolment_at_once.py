import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from randomization import vault
from randomization.verification import replay_trial
from tests.randomization.methods.reference import entries
from tests.registry.id_factories import ISSUED, nameless
from tests.support.factories import BLOCKS, MINIMIZATION, patient
from trialsite.audit import trail

pytestmark = pytest.mark.django_db(transaction=True)


def at_once(trial, bodies, keys=None):
    clients = [trial.api("investigator") for _ in bodies]
    start = Barrier(len(bodies))

    def send(client, body, key):
        try:
            start.wait()
            headers = {"Idempotency-Key": key}
            return client.client.post(
                f"{client.base}patients/", json.dumps(body), "application/json", headers=headers
            )
        finally:
            connection.close()

    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(send, clients, bodies, keys or [""] * len(bodies)))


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


def test_keys_sent_at_once_each_enrol_one_patient_with_an_id_of_their_own(make_trial):
    trial = make_trial(identifiers=ISSUED, roles=["investigator"])
    keys = list("abcd") * 3
    answers = at_once(trial, [nameless()] * 12, keys)
    assert sorted(answer.status_code for answer in answers) == [200] * 8 + [201] * 4
    given = {(key, answer.json()["patient_id"]) for key, answer in zip(keys, answers, strict=True)}
    assert sorted(identifier for _, identifier in given) == ["1-001", "1-002", "1-003", "1-004"]
