"""Fills a running trial with invented patients: `python -m benchmarks.filling CODE PATIENTS`.

The method, the sealing and the trail's digests are the product's, so the trial verifies and enrolment goes on
from here. Only the storing is in bulk, and nobody gets a notice. It is for a benchmark's own installation.
"""

# ruff: noqa: E402
import random
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import django

django.setup()

from django.db import connection, transaction
from django.db.models import F
from django.utils import timezone

from benchmarks.recruiters import invent
from randomization import vault
from randomization.methods import SITE
from randomization.models import Allocation
from randomization.plans import read_plan
from randomization.schemes import running_scheme
from registry import integrity
from registry.intake import NewPatient, read_answers
from registry.models import Announced, Patient
from trialsite.audit import trail
from trialsite.audit.models import Entry
from trialsite.documents import canonical
from trialsite.server import privileges
from trialsite.trials.models import Trial

BATCH = 2000


@transaction.atomic
def add(code: str, most: int) -> int:
    """One batch. Gives the number of patients so far."""
    trial = Trial.objects.select_for_update(no_key=True).get(code=code)
    patients = list(_allocated(trial, range(trial.enrolled + 1, min(trial.enrolled + BATCH, most) + 1)))
    Allocation.objects.bulk_create(patient.allocation for patient in patients)
    Patient.objects.bulk_create(patients)
    Entry.objects.bulk_create(_entries(trial, patients))
    for site, count in Counter(patient.site_id for patient in patients).items():
        trial.sites.filter(pk=site).update(enrolled=F("enrolled") + count)
    trial.enrolled += len(patients)
    trial.save(update_fields=["enrolled"])
    Announced.objects.update_or_create(trial=trial, defaults={"number": trial.enrolled})
    return trial.enrolled


def _allocated(trial: Trial, numbers: range) -> Iterator[Patient]:
    scheme = running_scheme(trial)
    sites = {site.code: site for site in trial.sites.all()}
    plan = read_plan(scheme.plan)
    secret = vault.open_secret(scheme)
    chance = random.Random(numbers.start)
    doctor = trial.memberships.get(role="investigator").person
    draws = plan.draws(secret)
    records: dict[str, Any] = {}
    for number in numbers:
        new = NewPatient(**invent(f"p{number}", list(sites), chance))
        intake = read_answers(trial, new)
        site = sites[new.site]
        placed = {**intake.levels, SITE: site.code}
        if unread := [key for key in plan.method.keys(placed) if key not in records]:
            records |= vault.read_records(trial.pk, plan.counts_from, unread)
        held = {key: records[key] for key in plan.method.keys(placed) if key in records}
        outcome = plan.method.allocate(plan.design, placed, held, draws, number)
        records |= outcome.records
        working = {**outcome.working, "intervened": outcome.intervened}
        both = {"trial": trial, "number": number, "site": site, "levels": intake.levels}
        allocation = Allocation(
            **both,
            scheme=scheme,
            at=timezone.now(),
            arm=plan.arms[outcome.arm],
            periods=[],
            code=plan.code(secret, Allocation.Source.METHOD, number),
            working=vault.seal_working(working, trial.pk, number, len(plan.arms)),
        )
        yield Patient(
            **both,
            allocation=allocation,
            identifier=new.patient_id,
            key=new.patient_id,
            values=intake.values,
            first_values=intake.values,
            eligibility={},
            enrolled_by=doctor,
        )
    vault.write_records(trial.pk, plan.counts_from, records, len(plan.arms))


def _entries(trial: Trial, patients: list[Patient]) -> Iterator[Entry]:
    previous = Entry.objects.filter(chain=trial.pk).latest("sequence")
    for patient in patients:
        entry = Entry(
            chain=trial.pk,
            sequence=previous.sequence + 1,
            at=patient.allocation.at,
            actor=patient.enrolled_by.email,
            via="benchmark",
            action=integrity.RANDOMIZED,
            site=patient.site.code,
            subject=str(patient),
            details=canonical({"code": patient.allocation.code, "levels": patient.levels}).decode(),
            restricted=canonical(integrity.restricted_details(patient)).decode(),
        )
        entry.digest = trail.digest_of(entry, previous.digest)
        yield (previous := entry)


if __name__ == "__main__":
    while add(sys.argv[1], int(sys.argv[2])) < int(sys.argv[2]):
        pass
    # What autovacuum would have done long ago in a trial that grew at its own pace.
    with privileges.as_owner(), connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
