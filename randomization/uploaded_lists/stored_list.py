"""A trial's uploaded list, as one allocation reads it."""

from collections.abc import Mapping
from functools import cached_property

from randomization.plans import Plan
from randomization.uploaded_lists import entries, shortage
from trialsite.trials.models import Trial


class StoredList:
    """Reads one entry for a method, and remembers it. Until then it makes no query."""

    def __init__(self, trial: Trial, plan: Plan) -> None:
        self._trial = trial
        self._plan = plan
        self._position_read: int | None = None
        # The treatment code of the entry that was read, if the list has codes.
        self.code = ""

    def read_arm(self, stratum: str, position: int) -> int | None:
        """Give the index of the arm at this position of the stratum, or None if the list ends before it."""
        entry = entries.read_entry(self._basis, stratum, position)
        if entry is None:
            return None
        arm, self.code = entry
        self._position_read = position
        return self._plan.arms.index(arm)

    def warn_if_low(self, levels: Mapping[str, str]) -> None:
        """If an entry was read, and its stratum is now low or used up, tell those who can extend the list."""
        if self._position_read is None:
            return
        stratum_levels = {factor: levels[factor] for factor in self._plan.method.strata}
        shortage.warn_if_low(self._trial, self._basis, stratum_levels, self._position_read)

    @cached_property
    def _basis(self) -> str:
        plan = self._plan
        return entries.list_basis(self._trial.pk, plan.counts_from, plan.arms, plan.method.strata)
