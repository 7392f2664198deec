"""Allocations by envelope and offline, for tests."""

import csv
import io
from contextlib import contextmanager

from django.db import transaction
from django.utils import timezone

from tests.support.factories import patient, text_of
from trialsite.accounts.actors import Operator
from trialsite.audit import checkpoints, trail
from trialsite.notices.models import Notice, Text
from trialsite.trials import status


def master_list(trial):
    """Its rows, by envelope number."""
    text = text_of(trial.api("statistician").get("exports/envelopes.csv")).lstrip("\ufeff")
    return {int(row["envelope"]): row for row in csv.DictReader(io.StringIO(text))}


def opened(trial, number, by="investigator", **changes):
    inside = master_list(trial)[number]
    entry = {"envelope": number, "code": inside["code"], "randomized_at": timezone.now().isoformat()}
    return trial.api(by).post("patients/envelope/", patient(f"E{number}", inside["site"]) | entry | changes)


def offline(trial, name="O", by="investigator", **changes):
    entry = {"reason": "The network was down.", "randomized_at": timezone.now().isoformat()}
    return trial.api(by).post("patients/offline/", patient(name) | entry | changes)


@contextmanager
def lost_in_a_restore(trial, *, checkpoint=False):
    """Undo all that happens inside, and hold the trials as a restore does. It is quicker than a real one.

    With `checkpoint`, the restore knows how many patients there were at the end.
    """
    for user in list(trial.users.values()):
        assert user.token  # A token that was first made inside would be lost too.
    with transaction.atomic():
        yield
        [head] = [point for point in checkpoints.heads() if point.trial == trial.code]
        transaction.set_rollback(True)
    if checkpoint:
        loss = {"by": head.at.isoformat(), "patients at least": head.patients}
        trail.record(Operator(), "later entries lost in a restore", chain=head.chain, details=loss)
    status.hold_restored_trials()


def told(words):
    """Map the name of each user who has a notice with these words in its subject to that notice's text."""
    texts = [(notice.email.partition("@")[0], Text.of(notice)) for notice in Notice.objects.all()]
    return {name: text.body for name, text in texts if words in text.subject}
