"""The method of a trial that runs on a list made elsewhere."""

from typing import ClassVar, Literal

from randomization.methods.method import Arrival, BaseMethod, Choice, entries_used, list_key
from trialsite.errors import Conflict


class ListUsedUp(Conflict):
    """The refusal for a patient whose stratum has no entry left in the uploaded list."""

    code = "list_used_up"


class Uploaded(BaseMethod):
    """Each patient gets the next entry of their stratum from a list that was made elsewhere and uploaded."""

    title: ClassVar[str] = "Uploaded list"
    description: ClassVar[str] = "Each stratum's entries are given out in the order of the uploaded file."

    name: Literal["uploaded"] = "uploaded"

    def _choose(self, arrival: Arrival) -> Choice:
        """Take the stratum's next entry.

        The caller of `allocate` must pass `entry(stratum_key, position)`, where positions count from 1.
        It returns the index of that entry's arm, or None if the list has no such entry.
        """
        if arrival.entry is None:
            raise TypeError("An uploaded list needs `entry` to read its entries.")
        position = entries_used(arrival) + 1
        arm = arrival.entry(arrival.stratum, position)
        if arm is None:
            raise ListUsedUp(
                "The list has no entry left for this patient, who has not been randomized. "
                "Ask the trial's statistician to extend it."
            )
        if not 0 <= arm < len(arrival.design.ratios):
            raise ValueError("The list's next entry is not an arm of this trial.")
        records = {list_key(arrival.stratum): {"used": position}}
        return Choice(arm, records, working={"position": position})
