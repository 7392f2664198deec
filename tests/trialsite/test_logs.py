import io
import logging

import pytest
from django.db import connection

from tests.support.database import as_owner
from tests.support.factories import patient
from trialsite.celery import app
from trialsite.logs import DiscreetFormatter

SECRET = "ZZ" + "SECRET"  # A traceback shows the lines of this file.


@pytest.fixture
def log():
    handler = logging.StreamHandler(io.StringIO())
    handler.setFormatter(DiscreetFormatter())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


def test_a_failed_task_is_logged_by_name_kind_and_place_only(log):
    @app.task(name="failing", shared=False)
    def failing(arm):
        raise KeyError(arm) from ValueError(arm)

    failing.apply([SECRET])
    app.tasks.unregister("failing")
    assert all(words in log.getvalue() for words in ("Task failing", "KeyError", "in failing"))
    assert SECRET not in log.getvalue()


def test_a_failed_enrolment_is_logged_without_the_row_or_the_address(log, make_trial):
    trial = make_trial(code=SECRET, roles=["investigator"])
    api = trial.api("investigator")
    api.client.raise_request_exception = False
    with as_owner(), connection.cursor() as cursor:
        cursor.execute("ALTER TABLE registry_patient ADD CHECK (number < 0)")
    assert api.post("patients/", patient(patient_id=SECRET)).status_code == 500
    assert "Status 500 at /api/v1/trials/<slug:code>/patients/" in log.getvalue()
    assert "IntegrityError (SQLSTATE 23514)" in log.getvalue()
    assert SECRET not in log.getvalue()


@pytest.mark.parametrize(
    "arguments",
    [
        ("Could not: %r", ValueError(SECRET)),
        (ValueError(SECRET),),
        ("Error handling request %s %s", "GET", f"/patients/?text={SECRET}"),
        (f"Invalid request from ip=127.0.0.1: Invalid HTTP Header: 'Authorization {SECRET}'",),
    ],
)
def test_a_librarys_message_quotes_no_exception_and_no_request(log, arguments):
    logging.getLogger("library").error(*arguments)
    assert "ERROR library" in log.getvalue()
    assert SECRET not in log.getvalue()
