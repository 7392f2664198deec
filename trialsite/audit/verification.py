"""Checking an installation: every chain, its checkpoints, and each trial's allocations. No arm is named."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.utils import timezone
from django.utils.module_loading import import_string

from trialsite.audit import trail
from trialsite.audit.checkpoints import Checkpoint
from trialsite.audit.models import INSTALLATION_CHAIN, Entry, Result
from trialsite.errors import Refusal
from trialsite.snapshot import snapshot
from trialsite.trials.models import Trial


@dataclass
class Report:
    """What `verify` checked and found. `faults` is empty if all is well. `notes` says what restores lost.

    `results` has one for each trial's trail, which is not yet stored. It leaves out the trial's replay.
    """

    entries: int = 0
    trials: int = 0
    allocations: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    results: list[Result] = field(default_factory=list, compare=False, repr=False)

    def __str__(self) -> str:
        return f"Trials: {self.trials:,}. Allocations: {self.allocations:,}. Entries: {self.entries:,}."


def verify(noted: Sequence[Checkpoint] = ()) -> Report:
    """Check every chain and every trial, and report the first fault of each.

    `noted` are checkpoints that the trail should still hold. Read them before the call, so that none is
    newer than the data that is checked.
    """
    began = timezone.now()
    with snapshot():
        trials = Trial.objects.in_bulk()
        chains = {*Entry.objects.values_list("chain", flat=True).distinct(), *trials}
        report = Report(
            entries=Entry.objects.count(),
            trials=len(trials),
            allocations=sum(trial.enrolled for trial in trials.values()),
        )
        missing = []
        for point in noted:
            if point.holds():
                continue
            if point.was_lost_in_restore():
                name = _chain_name(point.chain, trials, noted)
                last_lost = _describe_checkpoint(point)
                report.notes.append(f"{name}: a restore lost the entries up to {last_lost}.")
            else:
                missing.append(point)
        chains |= {point.chain for point in missing}
        faults = {}
        for chain in sorted(chains):
            faults[chain] = _run_check(_stored_fault, chain, trials.get(chain), missing)
            if chain in trials:
                report.results.append(_result(chain, began, faults[chain], noted))
    for chain, fault in faults.items():
        # A replay is slow and needs no transaction, so it does not keep the snapshot open.
        if not fault and chain in trials:
            replay = import_string(settings.TRIAL_REPLAY)
            fault = _run_check(replay, trials[chain])
        if fault:
            report.faults.append(f"{_chain_name(chain, trials, noted)}: {fault}")
    return report


def verify_trail(trial_id: int, noted: Sequence[Checkpoint]) -> Result:
    """Check one trial's trail, and its records against that trail, as `verify` does. It stores nothing."""
    began = timezone.now()
    with snapshot():
        trial = Trial.objects.get(pk=trial_id)
        own = [point for point in noted if point.chain == trial_id]
        missing = [point for point in own if not (point.holds() or point.was_lost_in_restore())]
        fault = _run_check(_stored_fault, trial_id, trial, missing)
        return _result(trial_id, began, fault, own)


def _result(chain: int, began: datetime, fault: str | None, noted: Sequence[Checkpoint]) -> Result:
    return Result(
        chain=chain,
        at=began,
        entries=Entry.objects.filter(chain=chain).count(),
        had_checkpoint=any(point.chain == chain for point in noted),
        fault=fault or "",
    )


def _run_check(check: Callable[..., str | None], *arguments: object) -> str | None:
    """Return the fault that a check finds. An exception counts as a fault, unless the database has failed."""
    try:
        return check(*arguments)
    except (OperationalError, InterfaceError):
        raise
    except Refusal as refusal:
        return refusal.detail
    except Exception as error:  # Altered rows can hold anything, and the message could quote an arm.
        return f"its records could not be read ({type(error).__name__}), so they may have been altered."


@transaction.atomic
def _stored_fault(chain: int, trial: Trial | None, missing: Sequence[Checkpoint]) -> str | None:
    """Return the first fault in a chain, or else the first difference between it and its trial's records.

    `missing` are the checkpoints, of any chain, that do not hold and that no restore explains. The savepoint
    keeps a failed query from ending the caller's snapshot.
    """
    missing_here = [point for point in missing if point.chain == chain]
    if fault := _chain_fault(chain, trial, missing_here):
        return fault
    if trial:
        compare_with_trail = import_string(settings.TRIAL_COMPARISON)
        return compare_with_trail(trial)
    if Entry.objects.filter(chain=chain, action="trial activated").exists():
        return "the trial was activated, and has been removed."
    return None


def _chain_fault(chain: int, trial: Trial | None, missing: Sequence[Checkpoint]) -> str | None:
    """Say how the chain was broken, removed or cut short, or return None if it is whole."""
    if number := trail.first_break(chain):
        return f"the trail breaks at entry {number}: an entry was altered, inserted or removed there."
    length = Entry.objects.filter(chain=chain).count()
    if not length and (trial or missing):
        return "its whole trail was removed."
    if missing:
        point = missing[0]
        change = f"truncated after entry {length}" if length < point.sequence else "truncated and written on"
        return f"the trail was {change}. A checkpoint noted {_describe_checkpoint(point)}."
    return None


def _chain_name(chain: int, trials: Mapping[int, Trial], noted: Sequence[Checkpoint]) -> str:
    """Name a chain for the report. If its trial was removed, a checkpoint may still have the trial's code."""
    if chain == INSTALLATION_CHAIN:
        return "Accounts"
    if chain in trials:
        return f"Trial {trials[chain]}"
    code = next((point.trial for point in noted if point.chain == chain), "")
    return f"Trial {code}" if code else f"Trial number {chain}"


def _describe_checkpoint(point: Checkpoint) -> str:
    return f"entry {point.sequence}, of {point.at:%Y-%m-%d %H:%M:%S} UTC"
