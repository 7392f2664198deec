"""Lets an act write many rows before it takes the trial's lock, so that enrolment does not wait for them."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction

from trialsite import waits
from trialsite.trials.models import Trial

# An advisory lock that is named by two numbers never clashes with a trail's, which is named by one.
_PREPARING_LOCK = 1


@contextmanager
def preparing(trial: Trial) -> Iterator[None]:
    """Open the transaction of a large act. It waits for the trial's other large acts, and for nothing else.

    Write the rows first, and call `connection.check_constraints()`, or else the foreign keys are checked at
    the commit, under the locks. Then enter `Access.acting`, check that the rows still fit the trial, and
    record the act. Until the commit nobody sees the rows, and a refusal leaves none of them.

    Before `acting`, change no row that another act may change under the trial's lock, or each would wait for
    the other.
    """
    with transaction.atomic():
        attempt = "SELECT 1 WHERE pg_try_advisory_xact_lock(%s, %s::integer)"
        wait = "SELECT pg_advisory_xact_lock(%s, %s::integer)"
        waits.take_lock(("large acts", trial.pk), attempt, wait, [_PREPARING_LOCK, trial.pk])
        yield
