"""Reading a running trial's history: the versions of its method, and its allocations in order.

These functions reveal arms and check no permission, so their callers must.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from randomization.models import Scheme
from randomization.plans import Plan, read_plan
from trialsite.trials.models import Trial

ROWS_PER_QUERY = 5000


@dataclass(frozen=True)
class Version:
    """A scheme together with its parsed plan."""

    scheme: Scheme
    plan: Plan

    @property
    def continues(self) -> bool:
        """True if this version took over the running counts and list positions of the one before.

        In that case its open arms, their ratio and its strata are the same. A method with lists also has the
        same procedure and site limit. Minimization has the same factors, but its weights, p or measure may
        differ.
        """
        return self.plan.counts_from < self.plan.version


class AllocationRow(NamedTuple):
    """A stored allocation as plain values.

    Unless `source` is "method", it used no draw, and it went into the counts only if its arm was open.
    """

    number: int
    version: int
    source: str
    site: str
    levels: dict[str, str]
    arm: str
    periods: list[str]
    code: str


def versions(trial: Trial) -> list[Version]:
    """List the versions of the trial's method, oldest first."""
    return [Version(scheme, read_plan(scheme.plan)) for scheme in trial.schemes.order_by("version")]


def allocations(trial: Trial) -> Iterator[AllocationRow]:
    """Yield the first `trial.enrolled` allocations in order, leaving out any that arrive meanwhile.

    They are read in batches, so memory does not grow with the trial.
    """
    fields = ("number", "scheme__version", "source", "site__code", "levels", "arm", "periods", "code")
    for start in range(0, trial.enrolled, ROWS_PER_QUERY):
        first = start + 1
        last = min(start + ROWS_PER_QUERY, trial.enrolled)
        rows = trial.allocations.filter(number__range=(first, last)).order_by("number").values_list(*fields)
        yield from map(AllocationRow._make, rows)
