"""Stores each version of a running trial's enrolment form, and finds the one under which a patient came."""

import hashlib
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from django.db.models import Sum
from django.utils import timezone

from trialsite.documents import canonical
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.entry_form.form import COLUMNS
from trialsite.trials.models import FormVersion, Trial

MAX_FORM_VERSIONS = 1000
# An export reads all versions at once.
MAX_HISTORY_BYTES = 20_000_000


class FormHistory:
    """All versions of one trial's form, read once, for work that goes through many patients."""

    def __init__(self, trial: Trial) -> None:
        self.versions = list(trial.form_versions.select_related("by").order_by("version"))
        self._first_numbers = [version.first_number for version in self.versions]

    def version_for(self, number: int) -> FormVersion:
        """Give the version under which the patient with this randomization number was enrolled."""
        return self.versions[bisect_right(self._first_numbers, number) - 1]


def version_for(trial: Trial, number: int) -> FormVersion:
    """Give the version under which the patient with this randomization number was enrolled."""
    return trial.form_versions.filter(first_number__lte=number).latest("version")


def store_next(access: Access, reason: str) -> dict[str, object]:
    """Store the form as it now is in the database as its next version, and give details for the trail.

    The caller holds the trial's lock, and records the act.
    """
    rows = Trial.objects.filter(pk=access.trial.pk)
    stored = rows.values(*COLUMNS, "form_version", "enrolled").get()
    number = stored.pop("form_version") + 1
    if number > MAX_FORM_VERSIONS:
        raise WrongState(f"A trial can have at most {MAX_FORM_VERSIONS:,} versions of its enrolment form.")
    first_number = stored.pop("enrolled") + 1
    size = len(canonical(stored))
    if size + access.trial.form_versions.aggregate(size=Sum("size", default=0))["size"] > MAX_HISTORY_BYTES:
        raise WrongState(
            f"All versions of an enrolment form together can have at most {MAX_HISTORY_BYTES:,} bytes."
        )
    version = FormVersion.objects.create(
        trial=access.trial,
        version=number,
        first_number=first_number,
        at=timezone.now(),
        by=access.actor.person,
        reason=reason,
        content=stored,
        size=size,
    )
    rows.update(form_version=number)
    return {"form version": number, "form checksum": checksum(version.content)}


def checksum(content: Mapping[str, Any]) -> str:
    """Hash a version's content. The trail keeps this, so that a later change to the version shows."""
    return hashlib.sha256(canonical(content)).hexdigest()
