"""Verifying a stored trial: exporting its bundle, and replaying it in place."""

from collections.abc import Iterator
from itertools import islice

from django.db import transaction
from pydantic import BaseModel

from randomization import history, vault
from randomization.models import ListPart, RunningRecord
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
from trialsite.snapshot import snapshot
from trialsite.trials import announcements, disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS

_LINES_PER_WRITE = 500


def export_bundle(access: Access) -> Iterator[str]:
    """Give a closed trial's bundle as pieces of JSON, and record the export in the trail.

    Each allocation has a line of its own.
    """
    disclosure.require_totals(access)
    trial = access.trial
    if trial.status != Trial.Status.CLOSED:
        raise WrongState(
            "The trial must be closed first, because the bundle holds the secret from which all "
            "allocations are calculated."
        )
    head = _head(trial)
    with transaction.atomic():
        body = "downloaded the verification bundle, which holds every patient's arm."
        announcements.tell(
            access, OVERSEERS, "the verification bundle was downloaded", body, in_a_series=True
        )
        access.record("verification bundle exported", details={"patients": trial.enrolled})
    return _json_pieces(head, _allocations(trial))


def replay_trial(trial: Trial) -> str | None:
    """Replay a stored trial, and describe the first difference from what its secret gives.

    Give None if there is no difference, or if the trial is a draft. The description names no arm.
    """
    if trial.is_draft:
        return None
    try:
        # The snapshot makes the records and the count describe the same patients, without a lock. Those
        # patients' allocations never change, so the replay itself needs no transaction.
        with snapshot():
            trial = Trial.objects.get(pk=trial.pk)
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


def replay_up_to(trial: Trial, patients: int, versions: int) -> Replay:
    """Replay the trial as it was when it had this many patients and versions. It can raise a `Difference`."""
    head = _head(trial)
    earlier_head = head.model_copy(update={"patients": patients, "versions": head.versions[:versions]})
    replay = Replay(earlier_head)
    replay.run(islice(_allocations(trial), patients))
    return replay


def _check_records(trial: Trial, replay: Replay, sealed: dict[str, bytes]) -> None:
    """Check that the stored running records are those that the replay ended with.

    Records that were put back to an earlier state would repeat entries from the next patient on.
    """
    replayed = {}
    for counts_from, records in replay.records.items():
        for key, value in records.items():
            replayed[vault.hashed(counts_from, key)] = canonical(value)
    stored = {key: canonical(vault.open_record(trial.pk, key, value)) for key, value in sealed.items()}
    if replayed != stored:
        raise Difference("The running counts are not those that the allocations give.")


def _head(trial: Trial) -> Head:
    """Collect the trial's secret, plans and uploaded lists, all unsealed."""
    schemes = list(trial.schemes.order_by("version"))
    if not schemes:
        raise Difference("The trial's method is missing.")
    lists = [_bundled_list(part) for part in trial.list_parts.all()]
    return Head(
        format=FORMAT,
        trial=trial.code,
        secret=vault.open_secret(schemes[0]).hex(),
        patients=trial.enrolled,
        versions=[BundledVersion(plan=scheme.plan, commitment=scheme.commitment) for scheme in schemes],
        lists=lists,
    )


def _bundled_list(part: ListPart) -> BundledList:
    content = entries.open_part(part)
    return BundledList(
        counts_from=part.counts_from,
        salt=content["salt"],
        text=canonical(content["strata"]).decode(),
        commitment=part.commitment,
    )


def _allocations(trial: Trial) -> Iterator[BundledAllocation]:
    """Yield the trial's allocations in order, each with its envelope if it came from one."""
    used = trial.envelopes.exclude(allocation=None)
    rows = used.values_list("allocation__number", "number", "scheme__version", "levels", "position")
    envelopes = {
        patient: BundledEnvelope(number=number, version=version, levels=levels, position=position)
        for patient, number, version, levels, position in rows
    }
    for made in history.allocations(trial):
        yield BundledAllocation.model_construct(**made._asdict(), envelope=envelopes.get(made.number))


def _json_pieces(head: Head, allocations: Iterator[BaseModel]) -> Iterator[str]:
    """Write the bundle piece by piece, so that its allocations are never all in memory."""
    yield head.model_dump_json().removesuffix("}") + ',"allocations":['
    separator = "\n"
    while batch := list(islice(allocations, _LINES_PER_WRITE)):
        lines = [made.model_dump_json(exclude_defaults=True) for made in batch]
        yield separator + ",\n".join(lines)
        separator = ",\n"
    yield "\n]}\n"
