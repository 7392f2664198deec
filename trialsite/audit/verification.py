"""Checking an installation: every chain, its checkpoints, and each trial's allocations. No arm is named."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.utils.module_loading import import_string

from trialsite.audit import trail
from trialsite.audit.checkpoints import Checkpoint
from trialsite.audit.models import INSTALLATION_CHAIN, Entry
from trialsite.errors import Refusal
from trialsite.snapshot import snapshot
from trialsite.trials.models import Trial


@dataclass
class Report:
    entries: int = 0
    trials: int = 0
    allocations: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"Trials: {self.trials:,}. Allocations: {self.allocations:,}. Entries: {self.entries:,}."


def verify(noted: Sequence[Checkpoint] = ()) -> Report:
    """The first fault of each chain. Read `noted` beforehand, so that none is newer than what is checked."""
    with snapshot():
        trials = Trial.objects.in_bulk()
        chains = {*Entry.objects.values_list("chain", flat=True).distinct(), *trials}
        report = Report(Entry.objects.count(), len(trials), sum(trial.enrolled for trial in trials.values()))
        faults = {}
        cut = []
        for point in (point for point in noted if not point.holds()):
            if point.was_lost_in_restore():
                name = _name(point.chain, trials, noted)
                report.notes.append(f"{name}: a restore lost the entries up to {_words(point)}.")
            else:
                cut.append(point)
        for chain in sorted(chains | {point.chain for point in cut}):
            faults[chain] = _tried(_stored_fault, chain, trials.get(chain), cut)
    for chain, fault in faults.items():
        # A replay takes the trial's lock for a moment. In the snapshot it would keep it, and stop enrolment.
        if not fault and chain in trials:
            fault = _tried(import_string(settings.TRIAL_REPLAY), trials[chain])
        if fault:
            report.faults.append(f"{_name(chain, trials, noted)}: {fault}")
    return report


def _tried(check: Callable[..., str | None], *arguments: object) -> str | None:
    try:
        return check(*arguments)
    except (OperationalError, InterfaceError):
        raise
    except Refusal as refusal:
        return refusal.detail
    except Exception as error:  # Altered rows can hold anything, and the message could quote an arm.
        return f"its records could not be read ({type(error).__name__}), so they may have been altered."


@transaction.atomic
def _stored_fault(chain: int, trial: Trial | None, cut: Sequence[Checkpoint]) -> str | None:
    if fault := _chain_fault(chain, trial, [point for point in cut if point.chain == chain]):
        return fault
    if trial:
        return import_string(settings.TRIAL_COMPARISON)(trial)
    if Entry.objects.filter(chain=chain, action="trial activated").exists():
        return "the trial was activated, and has been removed."
    return None


def _chain_fault(chain: int, trial: Trial | None, cut: Sequence[Checkpoint]) -> str | None:
    if number := trail.first_break(chain):
        return f"the trail breaks at entry {number}: an entry was altered, inserted or removed there."
    length = Entry.objects.filter(chain=chain).count()
    if not length and (trial or cut):
        return "its whole trail was removed."
    if cut:
        change = f"truncated after entry {length}" if length < cut[0].sequence else "truncated and written on"
        return f"the trail was {change}. A checkpoint noted {_words(cut[0])}."
    return None


def _name(chain: int, trials: Mapping[int, Trial], noted: Sequence[Checkpoint]) -> str:
    if chain == INSTALLATION_CHAIN:
        return "Accounts"
    code = trials.get(chain) or next((point.trial for point in noted if point.chain == chain), "")
    return f"Trial {code or f'number {chain}'}"


def _words(point: Checkpoint) -> str:
    return f"entry {point.sequence}, of {point.at:%Y-%m-%d %H:%M:%S} UTC"
