from datetime import timedelta

import pytest
from django.contrib.auth.tokens import PasswordResetTokenGenerator
from django.utils import timezone


@pytest.fixture
def wait(monkeypatch):
    """Stops the clock. `wait(minutes=5)` moves it on."""
    moments = [timezone.now()]
    monkeypatch.setattr(timezone, "now", lambda: moments[-1])
    monkeypatch.setattr(PasswordResetTokenGenerator, "_now", lambda _: moments[-1].replace(tzinfo=None))
    return lambda **span: moments.append(moments[-1] + timedelta(**span))


@pytest.fixture
def ann(users):
    return users["ann"]
