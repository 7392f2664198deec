"""Finds the sealed envelopes that the register flags, for several trials in two queries."""

from collections import defaultdict
from collections.abc import Collection
from typing import Literal, NamedTuple

from django.db.models import Max, Min, Q

from randomization.envelopes.register import is_outdated, paper_stack_key
from randomization.models import Envelope, Scheme
from randomization.plans import read_plan
from trialsite.trials.models import Trial

Flag = Literal["unaccounted", "outdated"]


class _Part(NamedTuple):
    """The envelopes that one version of the method added to a stack."""

    trial_id: int
    site_id: int
    scheme_id: int
    levels: dict[str, str]
    first_sealed: int | None
    last_used: int


def first_flagged(trials: Collection[Trial]) -> dict[tuple[int, Flag], int]:
    """Map a site's id and a flag to the lowest number of an envelope that has it. It checks no permission."""
    stacks = Envelope.objects.filter(trial__in=trials).values_list("trial", "site", "scheme", "levels")
    summed = stacks.annotate(
        first_sealed=Min("number", filter=Q(allocation=None, void_reason="")),
        last_used=Max("number", filter=~Q(allocation=None), default=0),
    )
    parts = [_Part(*row) for row in summed.order_by()]
    if not parts:
        return {}
    plans = {}
    current = {}
    schemes = Scheme.objects.filter(trial__in={part.trial_id for part in parts}).order_by("version")
    for scheme_id, trial_id, text in schemes.values_list("pk", "trial", "plan"):
        plans[scheme_id] = current[trial_id] = read_plan(text)

    keys = [paper_stack_key(part.site_id, part.levels, plans[part.scheme_id]) for part in parts]
    last_used: dict[object, int] = defaultdict(int)
    for key, part in zip(keys, parts, strict=True):
        last_used[key] = max(last_used[key], part.last_used)

    closed = {trial.pk for trial in trials if trial.status == Trial.Status.CLOSED}
    first: dict[tuple[int, Flag], int] = {}
    for key, part in zip(keys, parts, strict=True):
        number = part.first_sealed
        if number is None:
            continue
        flags: list[Flag] = []
        if part.trial_id in closed or number < last_used[key]:
            flags.append("unaccounted")
        if part.trial_id not in closed and is_outdated(plans[part.scheme_id], current[part.trial_id]):
            flags.append("outdated")
        for flag in flags:
            first[part.site_id, flag] = min(number, first.get((part.site_id, flag), number))
    return first
