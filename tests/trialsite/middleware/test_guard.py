"""Requests that are too large or unfit are refused unread."""

import io

import pytest
from django.test import Client

from tests.support.factories import patient, text_of


@pytest.mark.parametrize("path", ["/sign-in/", "/api/v1/trials/"])
@pytest.mark.parametrize("length", ["30000001", "0" * 30 + "30000001", "9" * 5000], ids=["just", "0s", "9s"])
def test_a_request_over_30_megabytes_is_refused_unread(path, length):
    answer = Client().generic("POST", path, CONTENT_LENGTH=length)
    assert (answer.status_code, "30,000,000 bytes" in text_of(answer)) == (413, True)


def test_a_document_over_5_megabytes_is_refused(trial):
    api = trial.api("coordinator")
    padded = b'{"reason": "So"}'.ljust(5_000_000)
    assert api.post("pause/", padded + b" ").json()["code"] == "too_large"
    assert api.post("pause/", padded).status_code == 200


@pytest.mark.parametrize(
    "form",
    [{"a": "x" * 5_000_001}, {"a": [""] * 6001}, {"a": [io.BytesIO(b"x") for _ in range(6)]}],
    ids=["text", "fields", "files"],
)
def test_a_form_that_holds_too_much_is_told_the_limits(form):
    answer = Client().post("/sign-in/", form)
    assert (answer.status_code, "6,000 fields" in text_of(answer)) == (413, True)


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        ({"HTTP_TRANSFER_ENCODING": "chunked"}, 411),
        ({"CONTENT_LENGTH": "9", "wsgi.input": io.BytesIO()}, 400),
    ],
)
def test_a_body_that_was_not_read_is_never_taken_for_an_empty_one(trial, sent, status):
    """An empty one would give this member all sites."""
    member = trial.join("local", "monitor", ["1"])
    answer = trial.api("coordinator").client.generic("PUT", f"/api/v1/trials/T/members/{member.pk}/", **sent)
    assert (answer.status_code, len(trial.access("local").memberships[0].sites)) == (status, 1)


def test_an_enrolment_without_the_last_slash_is_not_redirected_into_a_listing(trial):
    assert "end with a slash" in trial.api("investigator").post("patients", patient()).json()["detail"]
    assert trial.api("investigator").get("patients").status_code == 301
