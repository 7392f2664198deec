"""Making envelopes, and reading what is in them."""

from collections.abc import Iterable
from itertools import product
from math import prod
from typing import Annotated, NamedTuple

from django.db.models import Max
from django.utils import timezone
from pydantic import Field

from randomization import vault
from randomization.envelopes.stacks import stack_arms, stack_factors, stack_name
from randomization.models import Allocation, Envelope
from randomization.plans import Plan, read_plan
from randomization.schemes import running_scheme
from trialsite.documents import NOT_BOOLEAN, Document, Label
from trialsite.errors import Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_FACTORS, SiteCode
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_coded
from trialsite.trials.status import require_running

MAX_BATCH = 1000
MAX_ENVELOPES = 50_000


class NewBatch(Document):
    site: SiteCode
    count: Annotated[int, Field(ge=1, le=MAX_BATCH), NOT_BOOLEAN] = Field(description="For each stack.")
    levels: Annotated[dict[Label, Label], Field(max_length=MAX_FACTORS)] = Field(
        {}, description="Only for the stacks with these levels."
    )


class Insert(NamedTuple):
    """`arms` holds the arm, or in a crossover the arm of each period."""

    arms: list[str]
    code: str


def make_batch(access: Access, new: NewBatch) -> list[Envelope]:
    """Each of the site's stacks goes on from its last envelope."""
    with access.acting(Permission.KEEP_LISTS) as trial:
        require_can_use_envelopes(trial)
        if (site := site_coded(trial, new.site)) is None:
            raise Invalid.at("site", f"{trial} has no site {new.site}.")
        scheme = running_scheme(trial)
        now = timezone.now()
        plan = read_plan(scheme.plan)
        last = trial.envelopes.aggregate(number=Max("number", default=0), batch=Max("batch", default=0))
        ends = dict(site.envelope_set.order_by().values_list("stack").annotate(Max("position")))
        shared = {"trial": trial, "scheme": scheme, "site": site, "batch": last["batch"] + 1, "made_at": now}
        made: list[Envelope] = []
        for levels in _strata(plan, new):
            stack = stack_name(plan, site.code, levels)
            for position in range(ends.get(stack, 0) + 1, ends.get(stack, 0) + new.count + 1):
                number = last["number"] + len(made) + 1
                made.append(Envelope(**shared, number=number, levels=levels, stack=stack, position=position))
        if made[-1].number > MAX_ENVELOPES:
            raise Invalid.at("count", f"A trial can have at most {MAX_ENVELOPES:,} envelopes.")
        inserts(made)  # The procedure may refuse this ratio or length.
        Envelope.objects.bulk_create(made)
        details = {"batch": shared["batch"], "first": made[0].number, "last": made[-1].number}
        access.record("envelopes made", site=site.code, details=details)
        return made


def require_can_use_envelopes(trial: Trial) -> None:
    require_running(trial, "given envelopes")
    if trial.uses_kits:
        raise WrongState(f"{trial} hands out coded kits, which an envelope cannot do.")


def inserts(envelopes: Iterable[Envelope]) -> dict[int, Insert]:
    """By number, for envelopes of one trial. This is the future, so the caller guards it."""
    found: dict[int, Insert] = {}
    stacks: dict[str, list[list[str]]] = {}
    for envelope in sorted(envelopes, key=lambda envelope: -envelope.position):
        plan = read_plan(envelope.scheme.plan)
        secret = vault.open_secret(envelope.scheme)
        if envelope.stack not in stacks:
            stacks[envelope.stack] = stack_arms(plan, secret, envelope.stack, envelope.position)
        code = plan.code(secret, Allocation.Source.ENVELOPE, envelope.number)
        found[envelope.number] = Insert(stacks[envelope.stack][envelope.position - 1], code)
    return found


def _strata(plan: Plan, new: NewBatch) -> list[dict[str, str]]:
    choices = {factor: list(plan.design.factors[factor]) for factor in stack_factors(plan)}
    for factor, level in new.levels.items():
        if level not in choices.get(factor, ()):
            raise Invalid.at(f"levels.{factor}", f"No stack has the level {level!r} of {factor!r}.")
        choices[factor] = [level]
    if (stacks := prod(map(len, choices.values()))) * new.count > MAX_BATCH:
        raise Invalid.at(
            "count",
            f"{stacks:,} stacks of {new.count:,} are more than the {MAX_BATCH:,} envelopes of one batch. "
            "Make fewer, or some stacks at a time.",
        )
    return [dict(zip(choices, levels, strict=True)) for levels in product(*choices.values())]
