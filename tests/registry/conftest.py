import pytest

from tests.registry.reading import ARMS


@pytest.fixture
def blind(make_trial):
    """A double-blind trial with one patient at each site."""
    trial = make_trial(blinding="double", arms=ARMS)
    trial.enrol(site="1")
    trial.enrol(site="2")
    return trial


@pytest.fixture
def with_mail(settings):
    """Notices wait for a mail server; none is called."""
    settings.EMAIL_HOST = "127.0.0.1"
