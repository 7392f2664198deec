"""Making envelopes, and calculating what is in them."""

from collections.abc import Iterable
from itertools import product
from math import prod
from typing import Annotated, NamedTuple

from django.db import connection
from django.db.models import Max
from django.utils import timezone
from pydantic import Field

from randomization import vault
from randomization.envelopes.stacks import stack_arms, stack_factors, stack_name
from randomization.models import Allocation, Envelope
from randomization.plans import Plan, read_plan
from randomization.schemes import running_scheme
from trialsite.documents import NOT_BOOLEAN, Document, Label
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import SiteCode
from trialsite.trials.entry_form.factors import MAX_FACTORS
from trialsite.trials.models import Trial
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code
from trialsite.trials.status import require_running

MAX_BATCH = 1000
MAX_ENVELOPES = 50_000


class NewBatch(Document):
    """A request for envelopes for one site, which has a stack for each stratum."""

    site: SiteCode
    count: Annotated[int, Field(ge=1, le=MAX_BATCH), NOT_BOOLEAN] = Field(
        description="The number of envelopes in each stack."
    )
    levels: Annotated[dict[Label, Label], Field(max_length=MAX_FACTORS)] = Field(
        {}, description="Make envelopes only for the stacks with these levels."
    )


class Insert(NamedTuple):
    """What is printed inside an envelope.

    `arms` holds the arm, or in a crossover the arm of each period. `code` is the treatment code.
    """

    arms: list[str]
    code: str


def make_batch(access: Access, new: NewBatch) -> list[Envelope]:
    """Add `new.count` envelopes to each of a site's stacks, or to those that have `new.levels`.

    Each stack goes on from its last envelope.
    """
    access.require(Permission.KEEP_LISTS)
    trial = access.trial
    with preparing(trial):
        require_can_use_envelopes(trial)
        site = site_with_code(trial, new.site)
        if site is None:
            raise Invalid.at("site", f"{trial} has no site {new.site}.")
        scheme = running_scheme(trial)
        now = timezone.now()
        plan = read_plan(scheme.plan)
        last = trial.envelopes.aggregate(number=Max("number", default=0), batch=Max("batch", default=0))
        last_positions = dict(site.envelope_set.order_by().values_list("stack").annotate(Max("position")))
        batch = last["batch"] + 1
        shared = {"trial": trial, "scheme": scheme, "site": site, "batch": batch, "made_at": now}
        made: list[Envelope] = []
        for levels in _stack_levels(plan, new):
            stack = stack_name(plan, site.code, levels)
            first_position = last_positions.get(stack, 0) + 1
            for position in range(first_position, first_position + new.count):
                number = last["number"] + len(made) + 1
                made.append(Envelope(**shared, number=number, levels=levels, stack=stack, position=position))
        if made[-1].number > MAX_ENVELOPES:
            raise Invalid.at("count", f"A trial can have at most {MAX_ENVELOPES:,} envelopes.")
        # The procedure may refuse this ratio or length, so its lists are tried before anything is stored.
        inserts(made)
        Envelope.objects.bulk_create(made)
        connection.check_constraints()
        with access.acting(Permission.KEEP_LISTS) as locked:
            require_can_use_envelopes(locked)
            if locked.commitment != scheme.commitment:
                raise Conflict("The trial's method was changed meanwhile. Make the envelopes again.")
            details = {"batch": batch, "first": made[0].number, "last": made[-1].number}
            access.record("envelopes made", site=site.code, details=details)
    return made


def require_can_use_envelopes(trial: Trial) -> None:
    """Refuse unless the trial is running and does not use coded kits."""
    require_running(trial, "given envelopes")
    if trial.uses_kits:
        raise WrongState(f"{trial} uses coded kits, so it cannot use envelopes.")


def inserts(envelopes: Iterable[Envelope]) -> dict[int, Insert]:
    """Calculate the inserts of envelopes of one trial, keyed by envelope number.

    This reveals future allocations and checks no permission, so the caller must guard the result.
    """
    found: dict[int, Insert] = {}
    stacks: dict[str, list[list[str]]] = {}
    # The highest position comes first, so that each stack's list is made only once.
    for envelope in sorted(envelopes, key=lambda envelope: -envelope.position):
        plan = read_plan(envelope.scheme.plan)
        secret = vault.open_secret(envelope.scheme)
        if envelope.stack not in stacks:
            stacks[envelope.stack] = stack_arms(plan, secret, envelope.stack, envelope.position)
        code = plan.code(secret, Allocation.Source.ENVELOPE, envelope.number)
        arms = stacks[envelope.stack][envelope.position - 1]
        found[envelope.number] = Insert(arms, code)
    return found


def _stack_levels(plan: Plan, new: NewBatch) -> list[dict[str, str]]:
    """List the levels of each stack that a batch adds to. Refuse an unknown level or too large a batch."""
    choices = {factor: list(plan.design.factors[factor]) for factor in stack_factors(plan)}
    for factor, level in new.levels.items():
        if level not in choices.get(factor, ()):
            raise Invalid.at(f"levels.{factor}", f"No stack has the level {level!r} of {factor!r}.")
        choices[factor] = [level]
    stacks = prod(len(levels) for levels in choices.values())
    if stacks * new.count > MAX_BATCH:
        raise Invalid.at(
            "count",
            f"{stacks:,} stacks of {new.count:,} are more than the {MAX_BATCH:,} envelopes of one batch. "
            "Make fewer envelopes, or choose only some of the stacks.",
        )
    return [dict(zip(choices, levels, strict=True)) for levels in product(*choices.values())]
