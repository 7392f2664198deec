"""Running a trial again from its secret, and comparing each allocation with the one that was made.

A difference never names an arm, so anyone may read it.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from randomization import plans
from randomization.envelopes.stacks import stack_arms, stack_name
from randomization.methods import SITE
from randomization.methods.method import Outcome
from randomization.plans import Plan
from randomization.uploaded_lists.entries import list_commitment
from randomization.verification.bundle import BundledAllocation, Head
from trialsite.errors import Refusal

# A bundle can come from anywhere, and reading a malformed plan or list can raise any of these.
_UNREADABLE = (Refusal, ValueError, LookupError, TypeError, AttributeError)


class Difference(Refusal):
    """A point at which a trial is not what its secret and plan give."""

    code = "difference"


class Replay:
    """One replay of a trial. Creating it checks the commitments, and `run` checks the allocations.

    Both raise a `Difference` at the first fault. After `run`, `sources` counts the allocations by source, and
    `records` holds the running records, keyed by the version with which they began.
    """

    def __init__(self, head: Head) -> None:
        self.head = head
        self.secret = bytes.fromhex(head.secret)
        self.plans = [self._checked_plan(version) for version in range(1, len(head.versions) + 1)]
        self.entries = self._checked_entries()
        self.records: dict[int, dict[str, Any]] = defaultdict(dict)
        self.sources: Counter[str] = Counter()
        self.opened_numbers: set[int] = set()
        self.opened_positions: set[tuple[str, int]] = set()
        self.stacks: dict[str, list[list[str]]] = {}

    def run(self, allocations: Iterable[BundledAllocation]) -> None:
        """Check every allocation in order, and then that their number is right."""
        for number, made in enumerate(allocations, 1):
            try:
                self._check_allocation(number, made)
            except Refusal as refusal:
                raise Difference(f"Allocation {number}: {refusal.detail}") from None
            self.sources[made.source] += 1
        found = self.sources.total()
        if found != self.head.patients:
            raise Difference(f"There are {found:,} allocations, but {self.head.patients:,} patients.")
        if self.plans[-1].first_number > found + 1:
            raise Difference(f"There are {found:,} allocations, but the last version began after more.")

    def draw(self, plan: Plan, levels: Mapping[str, str], records: dict[str, Any], number: int) -> Outcome:
        """Run the method for the patient with this number, and add them to `records`."""
        draws = plan.draws(self.secret)
        entry = partial(self._listed_arm, plan)
        outcome = plan.method.allocate(plan.design, levels, records, draws, number, entry=entry)
        records.update(outcome.records)
        return outcome

    def _checked_plan(self, version: int) -> Plan:
        """Read one version's plan, and check that it gives its commitment and belongs in this place."""
        given = self.head.versions[version - 1]
        if plans.commitment(self.secret, given.plan) != given.commitment:
            raise Difference(f"Version {version}: the secret and the plan do not give the commitment.")
        try:
            plan = plans.read_plan(given.plan)
            plan.method.check(plan.design)
            plan.code(self.secret, "method", 1)  # This fails if the plan's stream is malformed.
        except _UNREADABLE:
            raise Difference(f"Version {version}: the plan is not one that this release can read.") from None
        if (plan.trial, plan.version) != (self.head.trial, version):
            raise Difference(f"Version {version}: the plan is that of another trial or version.")
        return plan

    def _checked_entries(self) -> dict[tuple[int, str], list[tuple[str, str]]]:
        """Check each uploaded list against its commitment, and collect its entries.

        An entry is a pair of arm and code. The lists are keyed by `counts_from` and stratum.
        """
        entries: dict[tuple[int, str], list[tuple[str, str]]] = defaultdict(list)
        for number, part in enumerate(self.head.lists, 1):
            if list_commitment(part.salt, part.text) != part.commitment:
                raise Difference(f"Uploaded list {number}: the entries do not give the commitment.")
            try:
                for stratum, listed in json.loads(part.text).items():
                    entries[part.counts_from, stratum] += [(entry[0], entry[1]) for entry in listed]
            except _UNREADABLE:
                raise Difference(f"Uploaded list {number}: the entries cannot be read.") from None
        return entries

    def _check_allocation(self, number: int, made: BundledAllocation) -> None:
        """Check the allocation that should have this number, and add it to the running records."""
        if made.number != number:
            raise Difference(f"it is missing; number {made.number} stands in its place.")
        plan = next((plan for plan in reversed(self.plans) if plan.first_number <= number), None)
        if plan is None or made.version != plan.version:
            raise Difference(f"version {made.version} of the method was not in force.")
        if (made.source == "envelope") != (made.envelope is not None):
            raise Difference("its source and its envelope do not agree.")
        if made.periods and made.periods[0] != made.arm:
            raise Difference("the arm is not that of the first period.")
        levels = {**made.levels, SITE: made.site}
        records = self.records[plan.counts_from]
        plan.design.check_levels(plan.design.factors, levels)
        if made.source == "method":
            self._check_drawn(plan, made, levels, records)
            return
        self._check_envelope(made)
        if made.arm in plan.arms:
            arm_index = plan.arms.index(made.arm)
            records.update(plan.method.count_outside(plan.design, levels, records, arm_index))
        elif not any(made.arm in earlier.arms for earlier in self.plans[: plan.version]):
            raise Difference("the arm is not one of the trial's.")

    def _check_drawn(
        self, plan: Plan, made: BundledAllocation, levels: Mapping[str, str], records: dict[str, Any]
    ) -> None:
        """Run the method for one patient, update `records`, and compare the arm and the treatment code."""
        outcome = self.draw(plan, levels, records, made.number)
        expected_arm = plan.arms[outcome.arm]
        expected_periods = [plan.arms[arm] for arm in outcome.periods]
        if made.arm != expected_arm or made.periods != expected_periods:
            raise Difference("the arm is not the one that the method gives.")
        listed = self.entries.get((plan.counts_from, outcome.working["stratum"]))
        listed_code = ""
        if listed:
            _, listed_code = listed[outcome.working["position"] - 1]
        if plan.uses_kits:
            return  # A kit's code comes from the stock, not from the secret.
        expected_code = listed_code or plan.code(self.secret, "method", made.number)
        if made.code != expected_code:
            raise Difference("the treatment code is not the one that the method gives.")

    def _listed_arm(self, plan: Plan, stratum: str, position: int) -> int:
        """Give the index of the arm at a position, counted from 1, of a stratum's uploaded list."""
        listed = self.entries.get((plan.counts_from, stratum), [])
        if position <= len(listed):
            arm, _ = listed[position - 1]
            if arm in plan.arms:
                return plan.arms.index(arm)
        raise Difference("the uploaded list has no entry for it.")

    def _check_envelope(self, made: BundledAllocation) -> None:
        """Check that the allocation's envelope, if it has one, was unused and held its arm and code."""
        envelope = made.envelope
        if envelope is None:
            return
        if envelope.version > made.version:
            raise Difference("its envelope had not been made yet.")
        plan = self.plans[envelope.version - 1]
        stack = stack_name(plan, made.site, envelope.levels)
        if envelope.number in self.opened_numbers or (stack, envelope.position) in self.opened_positions:
            raise Difference("its envelope was used before.")
        self.opened_numbers.add(envelope.number)
        self.opened_positions.add((stack, envelope.position))
        if len(self.stacks.get(stack, ())) < envelope.position:
            # Twice the length that is needed saves making the list again for each envelope.
            self.stacks[stack] = stack_arms(plan, self.secret, stack, 2 * envelope.position)
        expected_arms = self.stacks[stack][envelope.position - 1]
        expected_code = plan.code(self.secret, "envelope", envelope.number)
        made_arms = made.periods or [made.arm]
        if made_arms != expected_arms or made.code != expected_code:
            raise Difference("the arm or the code is not the one in its envelope.")
