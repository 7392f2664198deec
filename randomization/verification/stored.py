"""A stored trial's proof: its bundle, and its replay in place."""

from collections.abc import Iterator
from itertools import islice

from django.db import transaction
from pydantic import BaseModel

from randomization import history, vault
from randomization.models import RunningRecord
from randomization.plans import FORMAT
from randomization.uploaded_lists import entries
from randomization.verification.bundle import (
    BundledAllocation,
    BundledEnvelope,
    BundledList,
    BundledVersion,
    Head,
)
from randomization.verification.replay import Difference, Replay
from trialsite.documents import canonical
from trialsite.errors import Refusal, WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

_LINES_PER_WRITE = 500


def export_bundle(access: Access) -> Iterator[str]:
    """JSON, with an allocation on each line."""
    disclosure.require_totals(access)
    trial = access.trial
    if trial.status != Trial.Status.CLOSED:
        raise WrongState("The bundle holds the secret behind every draw, so the trial must be closed first.")
    head = _head(trial)
    with transaction.atomic():
        access.record("verification bundle exported", details={"patients": trial.enrolled})
    return _written(head, _allocations(trial))


def replay_trial(trial: Trial) -> str | None:
    """The first difference between what is stored and what the secret gives, if any. It names no arm."""
    if trial.is_draft:
        return None
    try:
        with transaction.atomic():
            # Enrolment waits for this moment only, so that counts and allocations describe the same patients.
            trial = Trial.objects.select_for_update(no_key=True).get(pk=trial.pk)
            head = _head(trial)
            counted = trial.allocations.count()
            rows = RunningRecord.objects.filter(trial=trial).values_list("key", "value")
            sealed = {key: bytes(value) for key, value in rows}
        if counted != trial.enrolled:
            raise Difference(f"There are {counted:,} allocations, but {trial.enrolled:,} patients.")
        if head.versions[-1].commitment != trial.commitment:
            raise Difference("The trial does not run on the last version of its method.")
        replay = Replay(head)
        replay.run(_allocations(trial))
        _check_records(trial, replay, sealed)
    except Refusal as refusal:
        return refusal.detail
    return None


def _check_records(trial: Trial, replay: Replay, sealed: dict[str, bytes]) -> None:
    """Counts that were put back to an earlier state would repeat entries from the next patient on."""
    replayed = {
        vault.hashed(counts_from, key): canonical(value)
        for counts_from, records in replay.records.items()
        for key, value in records.items()
    }
    if replayed != {key: canonical(vault.open_record(trial.pk, key, value)) for key, value in sealed.items()}:
        raise Difference("The running counts are not those that the allocations give.")


def _head(trial: Trial) -> Head:
    schemes = list(trial.schemes.order_by("version"))
    if not schemes:
        raise Difference("The trial's method is missing.")
    lists = [
        BundledList(
            counts_from=part.counts_from,
            salt=content["salt"],
            text=canonical(content["strata"]).decode(),
            commitment=part.commitment,
        )
        for part in trial.list_parts.all()
        for content in [entries.open_part(part)]
    ]
    return Head(
        format=FORMAT,
        trial=trial.code,
        secret=vault.open_secret(schemes[0]).hex(),
        patients=trial.enrolled,
        versions=[BundledVersion(plan=scheme.plan, commitment=scheme.commitment) for scheme in schemes],
        lists=lists,
    )


def _allocations(trial: Trial) -> Iterator[BundledAllocation]:
    used = trial.envelopes.exclude(allocation=None)
    rows = used.values_list("allocation__number", "number", "scheme__version", "levels", "position")
    envelopes = {
        patient: BundledEnvelope(number=number, version=version, levels=levels, position=position)
        for patient, number, version, levels, position in rows
    }
    for made in history.allocations(trial):
        yield BundledAllocation.model_construct(**made._asdict(), envelope=envelopes.get(made.number))


def _written(head: Head, allocations: Iterator[BaseModel]) -> Iterator[str]:
    yield head.model_dump_json().removesuffix("}") + ',"allocations":['
    before = "\n"
    while lines := [
        made.model_dump_json(exclude_defaults=True) for made in islice(allocations, _LINES_PER_WRITE)
    ]:
        yield before + ",\n".join(lines)
        before = ",\n"
    yield "\n]}\n"
