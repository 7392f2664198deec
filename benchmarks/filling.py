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
    """Store one batch of patients, up to `most` in the trial, and return how many the trial now has."""
    trial = Trial.objects.select_for_update(no_key=True).get(code=code)
    last_number = min(trial.enrolled + BATCH, most)
    patients = list(_allocated(trial, range(trial.enrolled + 1, last_number + 1)))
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
    """Yield unsaved patients with their allocations, and store the method's records after the last one."""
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
        site = sites[new.site]
        intake = read_answers(trial, new, site.moment(timezone.now()))
        levels = {**intake.levels, SITE: site.code}
        if unread := [key for key in plan.method.keys(levels) if key not in records]:
            records |= vault.read_records(trial.pk, plan.counts_from, unread)
        held = {key: records[key] for key in plan.method.keys(levels) if key in records}
        outcome = plan.method.allocate(plan.design, levels, held, draws, number)
        records |= outcome.records
        working = {**outcome.working, "intervened": outcome.intervened}
        shared_fields = {"trial": trial, "number": number, "site": site, "levels": intake.levels}
        allocation = Allocation(
            **shared_fields,
            scheme=scheme,
            at=timezone.now(),
            arm=plan.arms[outcome.arm],
            periods=[],
            code=plan.code(secret, Allocation.Source.METHOD, number),
            working=vault.seal_working(working, trial.pk, number, len(plan.arms)),
        )
        yield Patient(
            **shared_fields,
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
    """Yield an unsaved trail entry for each patient, each chained to the one before."""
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
        yield entry
        previous = entry


if __name__ == "__main__":
    while add(sys.argv[1], int(sys.argv[2])) < int(sys.argv[2]):
        pass
    # Autovacuum would have done this long ago in a trial that grew at its own pace.
    with privileges.as_owner(), connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
