"""Enrolments without a typed patient ID, for tests."""

import json
from datetime import timedelta

from django.utils import timezone

from tests.support.factories import patient

ISSUED = {"pattern": "{site}-###", "issued": True}
WHY = {"reason": "As agreed."}


def nameless(**changes):
    """An eligible patient's document, without a patient ID."""
    return {name: value for name, value in patient(**changes).items() if name != "patient_id"}


def send(trial, key, body=None, path="patients/"):
    """Post a patient as the investigator, with this Idempotency-Key."""
    api = trial.api("investigator")
    headers = {} if key is None else {"Idempotency-Key": key}
    content = json.dumps(body or nameless())
    return api.client.post(api.base + path, content, "application/json", headers=headers)


def issued(trial, key, **changes):
    """Enrol a new patient, and give the ID that they got."""
    answer = send(trial, key, nameless(**changes))
    assert answer.status_code == 201, answer.json()
    return answer.json()["patient_id"]


def offline_entry(**changes):
    entry = {"reason": "The network was down.", "randomized_at": timezone.now().isoformat(), "arm": "A"}
    return nameless() | entry | changes


def set_pattern(trial, identifiers):
    answer = trial.api("coordinator").put("identifiers/", WHY | {"identifiers": identifiers})
    assert answer.status_code == 200, answer.json()


def act(trial, path, **body):
    """Do something to a patient or the trial as the coordinator, such as "patients/1/withdraw/"."""
    answer = trial.api("coordinator").post(path, WHY | body)
    assert answer.status_code == 200, answer.json()


def move_clock(monkeypatch, **by):
    later = timezone.now() + timedelta(**by)
    monkeypatch.setattr(timezone, "now", lambda: later)
