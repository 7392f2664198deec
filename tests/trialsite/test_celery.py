import pytest
from kombu.exceptions import OperationalError

from trialsite.celery import app


def test_sending_a_task_fails_rather_than_waits_when_the_broker_is_down(tmp_path):
    with app.connection_for_write(f"redis+socket://{tmp_path}/none") as link, pytest.raises(OperationalError):
        app.send_task("anything", connection=link)
