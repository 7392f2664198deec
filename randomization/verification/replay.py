"""Runs a trial again from its secret. A difference never names an arm, so anyone may read it."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from randomization import plans
from randomization.envelopes.stacks import stack_arms, stack_name
from randomization.methods import SITE
from randomization.plans import Plan
from randomization.uploaded_lists.entries import list_commitment
from randomization.verification.bundle import BundledAllocation, Head
from trialsite.errors import Refusal

_UNREADABLE = (Refusal, ValueError, LookupError, TypeError, AttributeError)


class Difference(Refusal):
    code = "difference"


class Replay:
    """`records` ends as the running counts, by the version with which they began."""

    def __init__(self, head: Head) -> None:
        self.head = head
        self.secret = bytes.fromhex(head.secret)
        self.plans = [self._plan(version) for version in range(1, len(head.versions) + 1)]
        self.entries = self._entries()
        self.records: dict[int, dict[str, Any]] = defaultdict(dict)
        self.sources: Counter[str] = Counter()
        self.opened: set[object] = set()
        self.stacks: dict[str, list[list[str]]] = {}

    def run(self, allocations: Iterable[BundledAllocation]) -> None:
        for number, made in enumerate(allocations, 1):
            try:
                self._check(number, made)
            except Refusal as refusal:
                raise Difference(f"Allocation {number}: {refusal.detail}") from None
            self.sources[made.source] += 1
        if (found := self.sources.total()) != self.head.patients:
            raise Difference(f"There are {found:,} allocations, but {self.head.patients:,} patients.")
        if self.plans[-1].first_number > found + 1:
            raise Difference(f"There are {found:,} allocations, but the last version began after more.")

    def _plan(self, version: int) -> Plan:
        given = self.head.versions[version - 1]
        if plans.commitment(self.secret, given.plan) != given.commitment:
            raise Difference(f"Version {version}: the secret and the plan do not give the commitment.")
        try:
            plan = plans.read_plan(given.plan)
            plan.method.check(plan.design)
            plan.code(self.secret, "method", 1)
        except _UNREADABLE:
            raise Difference(f"Version {version}: the plan is not one that this release can read.") from None
        if (plan.trial, plan.version) != (self.head.trial, version):
            raise Difference(f"Version {version}: the plan is that of another trial or version.")
        return plan

    def _entries(self) -> dict[tuple[int, str], list[tuple[str, str]]]:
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

    def _check(self, number: int, made: BundledAllocation) -> None:
        if made.number != number:
            raise Difference(f"it is missing; number {made.number} stands in its place.")
        plan = next((plan for plan in reversed(self.plans) if plan.first_number <= number), None)
        if plan is None or made.version != plan.version:
            raise Difference(f"version {made.version} of the method was not in force.")
        if (made.source == "envelope") != (made.envelope is not None):
            raise Difference("its source and its envelope do not agree.")
        if made.periods[:1] not in ([], [made.arm]):
            raise Difference("the arm is not that of the first period.")
        placed = {**made.levels, SITE: made.site}
        records = self.records[plan.counts_from]
        plan.design.check_levels(plan.design.factors, placed)
        if made.source == "method":
            self._check_drawn(plan, made, placed, records)
            return
        self._check_envelope(made)
        if made.arm in plan.arms:
            records |= plan.method.count_outside(plan.design, placed, records, plan.arms.index(made.arm))
        elif not any(made.arm in earlier.arms for earlier in self.plans[: plan.version]):
            raise Difference("the arm is not one of the trial's.")

    def _check_drawn(
        self, plan: Plan, made: BundledAllocation, placed: Mapping[str, str], records: dict[str, Any]
    ) -> None:
        draws = plan.draws(self.secret)
        entry = partial(self._entry, plan)
        outcome = plan.method.allocate(plan.design, placed, records, draws, made.number, entry=entry)
        records |= outcome.records
        if (made.arm, made.periods) != (plan.arms[outcome.arm], [plan.arms[arm] for arm in outcome.periods]):
            raise Difference("the arm is not the one that the method gives.")
        listed = self.entries.get((plan.counts_from, outcome.working["stratum"]))
        code = listed[outcome.working["position"] - 1][1] if listed else ""
        # A kit's code comes from the stock, not from the secret.
        if not plan.uses_kits and made.code != (code or plan.code(self.secret, "method", made.number)):
            raise Difference("the treatment code is not the one that the method gives.")

    def _entry(self, plan: Plan, stratum: str, position: int) -> int:
        listed = self.entries.get((plan.counts_from, stratum), [])
        if position > len(listed) or listed[position - 1][0] not in plan.arms:
            raise Difference("the uploaded list has no entry for it.")
        return plan.arms.index(listed[position - 1][0])

    def _check_envelope(self, made: BundledAllocation) -> None:
        if (envelope := made.envelope) is None:
            return
        if envelope.version > made.version:
            raise Difference("its envelope had not been made yet.")
        plan = self.plans[envelope.version - 1]
        stack = stack_name(plan, made.site, envelope.levels)
        if self.opened & (names := {envelope.number, (stack, envelope.position)}):
            raise Difference("its envelope was used before.")
        self.opened |= names
        if len(self.stacks.get(stack, ())) < envelope.position:
            self.stacks[stack] = stack_arms(plan, self.secret, stack, 2 * envelope.position)
        inside = (
            self.stacks[stack][envelope.position - 1],
            plan.code(self.secret, "envelope", envelope.number),
        )
        if (made.periods or [made.arm], made.code) != inside:
            raise Difference("the arm or the code is not the one in its envelope.")
