"""Comparing the patients on record with the number that a restored trial is known to have had."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Q
from pydantic import BaseModel, Field

from randomization.models import Recovery
from trialsite.trials.entry_form.dates import CLOCK_ERROR
from trialsite.trials.models import Trial
from trialsite.trials.restores import Restore, Sighting


class PatientCounts(BaseModel):
    """How many patients a restored trial has on record, and how many it is known to have had."""

    in_backup: int
    on_record: int
    at_least: int | None = Field(
        description="How many there were by the time `by`, as a checkpoint or a lost patient's code shows."
    )
    by: datetime | None
    missing: int = Field(description="How many of those are not on record. More may be missing.")
    highest_id_number: int | None = Field(
        None, description="The highest number on record in a patient ID that Trialsite issued, if any."
    )


def count_patients(trial: Trial, restores: Sequence[Restore]) -> PatientCounts:
    """Count the patients of a trial that waits to be reconciled. `restores` are all of its restores."""
    # A backup can be made, and restored, while an earlier restore still waits to be reconciled.
    waiting = [restore for restore in restores if not restore.is_reconciled]
    in_backup = waiting[0].patients if waiting else trial.enrolled
    sighting = _highest_sighting(trial, waiting, in_backup)
    if sighting is None:
        return PatientCounts(in_backup=in_backup, on_record=trial.enrolled, at_least=None, by=None, missing=0)
    # A patient from the outage that followed must not make up for one who was lost.
    was_there = Q(at__lte=sighting.by + CLOCK_ERROR) | Q(recovery__original_number__lte=sighting.patients)
    found = in_backup + trial.allocations.filter(was_there, number__gt=in_backup).count()
    return PatientCounts(
        in_backup=in_backup,
        on_record=trial.enrolled,
        at_least=sighting.patients,
        by=sighting.by,
        missing=max(sighting.patients - found, 0),
    )


def _highest_sighting(trial: Trial, waiting: Sequence[Restore], in_backup: int) -> Sighting | None:
    """Find the evidence of the most patients: a checkpoint, or the number in a lost patient's code."""
    sightings = [restore.sighting for restore in waiting if restore.sighting]
    recovered = Recovery.objects.filter(
        allocation__trial=trial, allocation__number__gt=in_backup, original_number__gt=in_backup
    )
    for number, at in recovered.values_list("original_number", "allocation__at"):
        sightings.append(Sighting(number or 0, at))
    return max(sightings, key=lambda sighting: sighting.patients, default=None)
