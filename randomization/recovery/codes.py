"""Recognizing the treatment code of an allocation that a restore lost.

A code from the secret can be turned back into its series, source and number. An uploaded list's own code is
looked up in the list. Neither check depends on an arm, and no code of the present version passes.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from django.db.models import Max

from randomization import history, plans, schemes, vault
from randomization.envelopes.making import MAX_ENVELOPES
from randomization.models import Allocation, ListPart, Recovery
from randomization.plans import CodeOrigin, Plan, as_printed, code_series
from randomization.uploaded_lists import entries
from trialsite.errors import Conflict, Invalid
from trialsite.trials.models import Trial
from trialsite.trials.restores import Restore, restores_of

# How far a code's number can lie beyond the highest one known. A larger step would let more mistyped codes
# pass as codes of a lost version.
MAX_STEP = 1000
# So many codes of each stratum show what shapes a list's codes have.
_SAMPLE = 100
_TAKEN = "Another patient has this treatment code."


class ListedEntry(NamedTuple):
    """An entry of an uploaded list."""

    stratum: str
    arm: str
    code: str


@dataclass(frozen=True)
class Loss:
    """A restore, and the plan that was in force when its backup was made."""

    restore: Restore
    plan: Plan

    @property
    def series(self) -> int:
        return code_series(self.plan.stream)


@dataclass(frozen=True, repr=False)
class LostCode:
    """A recognized code, spelled as Trialsite gave it. It has an `origin` or a list's `entry`, unless it
    is from an upload that was lost.

    `loss` is None if the code belongs to a version or an upload that was itself lost.
    """

    code: str
    loss: Loss | None
    origin: CodeOrigin | None = None
    entry: ListedEntry | None = None

    @property
    def number(self) -> int | None:
        """The randomization number that the patient first had, if the code tells it."""
        if self.origin and self.origin.source == Allocation.Source.METHOD:
            return self.origin.number
        return None


class LostCodes:
    """Recognizes the lost codes of one trial.

    It remembers its slow searches, of the trail and of uploaded lists. So ask it once before taking the
    trial's lock, and again under the lock.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._listed: dict[tuple[int, str], list[ListedEntry]] = {}

    @cached_property
    def losses(self) -> list[Loss]:
        """The trial's restores, oldest first."""
        found = []
        for restore in restores_of(self._trial):
            before = self._trial.schemes.filter(at__lte=restore.at).order_by("version").last()
            if before:
                found.append(Loss(restore, plans.read_plan(before.plan)))
        return found

    def recognize(self, trial: Trial, typed: str) -> LostCode:
        """Find what a typed code was given for, or refuse it. `trial` is the trial as it is now."""
        if not self.losses:
            raise Invalid.at("code", "Leave this blank. Trialsite gives the patient a treatment code.")
        _require_unused(trial, typed, as_printed(typed))
        found = self._from_list(trial, typed) or self._from_secret(trial, _without_hyphens(typed))
        found = found or self._from_lost_upload(trial, typed)
        if found is None:
            raise Invalid.at(
                "code",
                "Trialsite did not give this code to a patient who was lost in a restore. Copy it again from "
                "the confirmation. If there is no confirmation, leave the code blank.",
            )
        _require_unused(trial, found.code)
        # Release 0.1.0 stored a lost patient's code in the case in which it was typed.
        since_backup = trial.allocations.filter(number__gt=self.losses[0].restore.patients)
        if found.origin and since_backup.filter(code__iexact=found.code).exists():
            raise Conflict.at("code", _TAKEN)
        return found

    def _from_list(self, trial: Trial, typed: str) -> LostCode | None:
        """Look for the code in the uploaded lists that were in use when a backup was made."""
        for loss in reversed(self.losses):
            entry = self._entry(trial, loss.plan.counts_from, typed)
            if entry is None:
                continue
            self._require_not_in_present_list(trial, typed)
            return LostCode(entry.code, loss, entry=entry)
        return None

    def _from_lost_upload(self, trial: Trial, typed: str) -> LostCode | None:
        """Accept a code that has the shape of the backup's list's, as it can be from a later upload.

        Nothing can be checked. But once a patient has the code, an upload that has it too is refused, so the
        same entries cannot be given out again.
        """
        if self._shapes_of_lists.isdisjoint([_without_digits(typed), _shape(typed)]):
            return None
        self._require_not_in_present_list(trial, typed)
        return LostCode(typed, loss=None)

    @cached_property
    def _shapes_of_lists(self) -> set[str]:
        """The shapes of the codes in the uploaded lists that were in use when a backup was made."""
        versions = [loss.plan.counts_from for loss in self.losses]
        shapes: set[str] = set()
        for part in self._trial.list_parts.filter(counts_from__in=versions):
            for listed in entries.open_part(part)["strata"].values():
                codes = [code for _, code, *_ in listed[:_SAMPLE] if code]
                letters = set(map(_without_digits, codes))
                # If all these codes have the same letters, a code with other letters is mistyped.
                shapes.update(letters if len(letters) == 1 else map(_shape, codes))
        return shapes

    def _require_not_in_present_list(self, trial: Trial, typed: str) -> None:
        present_list = schemes.running_plan(trial).counts_from
        if not trial.restored_at and self._entry(trial, present_list, typed):
            raise Conflict.at(
                "code",
                "The list that is now in use has this code too, so this patient cannot keep it. "
                "Tell the statistician, and leave the code blank.",
            )

    def _entry(self, trial: Trial, counts_from: int, typed: str) -> ListedEntry | None:
        """Find the entry with this code in one list. Case and spaces count only if they tell two apart."""
        matches = []
        for part in trial.list_parts.filter(counts_from=counts_from).defer("content"):
            if (part.pk, typed) not in self._listed:
                self._listed[part.pk, typed] = _entries_like(part, typed)
            matches += self._listed[part.pk, typed]
        if len(matches) > 1:
            matches = [entry for entry in matches if entry.code == typed]
        return matches[0] if matches else None

    def _from_secret(self, trial: Trial, code: str) -> LostCode | None:
        """Read the code with the secret, and accept it if it can have been given out after a backup."""
        secret = vault.open_secret(schemes.running_scheme(trial))
        origin = plans.origin_of_code(secret, code)
        if origin is None:
            return None
        loss = next((loss for loss in self.losses if loss.series == origin.series), None)
        if origin.source == Allocation.Source.ENVELOPE:
            _require_unregistered(trial, origin)
        if not _series_has_ended(trial, origin.series, loss):
            return None
        return LostCode(code, loss, origin) if self._is_plausible(trial, origin, loss) else None

    def _is_plausible(self, trial: Trial, origin: CodeOrigin, loss: Loss | None) -> bool:
        """Say whether the code's number is one that a lost allocation can have had."""
        recovered = Recovery.objects.filter(allocation__trial=trial)
        if origin.source == Allocation.Source.METHOD:
            first_lost = (loss or self.losses[0]).restore.patients + 1
            known = [trial.enrolled, recovered.aggregate(last=Max("original_number", default=0))["last"]]
            known += [each.restore.sighting.patients for each in self.losses if each.restore.sighting]
            return first_lost <= origin.number <= max(known) + MAX_STEP
        series_is_known = loss is not None or recovered.filter(series=origin.series).exists()
        if origin.source == Allocation.Source.OFFLINE:
            return series_is_known  # Its number was picked at random.
        last_envelope = trial.envelopes.aggregate(last=Max("number", default=0))["last"]
        return origin.number <= (MAX_ENVELOPES if series_is_known else last_envelope + MAX_STEP)


def _without_hyphens(typed: str) -> str:
    """Normalize a code from the secret, which people break up with hyphens. A list's code may need them."""
    return as_printed(typed).replace("-", "")


def _without_digits(code: str) -> str:
    """Reduce a code to its letters and signs: "W-0417" gives "W-0"."""
    return re.sub(r"\d+", "0", as_printed(code))


def _shape(code: str) -> str:
    """Reduce a code to its pattern: "W-0417" and "XY-5" both give "a-0"."""
    return re.sub(r"[^\W\d_]+", "a", _without_digits(code))


def _entries_like(part: ListPart, typed: str) -> list[ListedEntry]:
    """Find the entries of an upload whose code is the typed one, apart from case and spaces."""
    wanted = as_printed(typed)
    found = []
    for stratum, listed in entries.open_part(part)["strata"].items():
        for arm, code, *_ in listed:
            if code and as_printed(code) == wanted:
                found.append(ListedEntry(stratum, arm, code))
    return found


def _series_has_ended(trial: Trial, series: int, loss: Loss | None) -> bool:
    """Say whether a restore ended this series of codes, so that none of them can still be given out."""
    known = [code_series(version.plan.stream) for version in history.versions(trial)]
    if loss is None:
        return series not in known
    return bool(trial.restored_at) or series != known[-1]


def _require_unused(trial: Trial, *spellings: str) -> None:
    if trial.allocations.filter(code__in=spellings).exists():
        raise Conflict.at("code", _TAKEN)


def _require_unregistered(trial: Trial, origin: CodeOrigin) -> None:
    """Refuse the code of an envelope that is in the register, which knows that envelope's arm."""
    envelope = trial.envelopes.filter(number=origin.number).select_related("scheme").first()
    if envelope and code_series(plans.read_plan(envelope.scheme.plan).stream) == origin.series:
        raise Conflict.at(
            "code", f"This is the code in envelope {envelope.number}. Enter it as an opened envelope."
        )
