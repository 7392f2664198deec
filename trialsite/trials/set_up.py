"""Creating a trial and changing its definition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Scope
from trialsite.documents import Document, parse
from trialsite.errors import Conflict, Forbidden, NotFound, WrongState
from trialsite.trials import members, sites
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm, Arms, Details, Factor, Factors, NewTrial, Question, Questions
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.status import require_not_closed

FIXED_DETAILS = ("blinding", "collects_identity", "supply", "consent_design")


@dataclass(frozen=True)
class Part:
    """One of the lists in a trial's definition. `field` names it in the model and in documents."""

    field: str
    item: type[Document]
    items: Any
    fixed_at_activation: bool

    def of(self, trial: Trial) -> tuple[Any, ...]:
        return parse(self.items, getattr(trial, self.field))

    def can_change(self, trial: Trial) -> bool:
        return trial.is_draft or not (self.fixed_at_activation or trial.status == Trial.Status.CLOSED)


ARMS = Part("arms", Arm, Arms, fixed_at_activation=True)
FACTORS = Part("factors", Factor, Factors, fixed_at_activation=True)
ELIGIBILITY = Part("eligibility", Question, Questions, fixed_at_activation=False)


def require_creator(actor: Actor) -> None:
    if not actor.person.can_create_trials:
        raise Forbidden("Your account cannot create trials. An administrator can allow it.")
    actor.require(Scope.MANAGE)


@transaction.atomic
def create_trial(actor: Actor, new: NewTrial, *, is_training: bool = False) -> Access:
    require_creator(actor)
    _require_not_locked_out(actor, new)
    details = new.model_dump(include={"code", *Details.model_fields}) | {"is_training": is_training}
    try:
        with transaction.atomic():
            trial = Trial.objects.create(**details)
    except IntegrityError:
        raise Conflict.at("code", f"The code {new.code} is taken. Choose another.") from None
    person = actor.person
    trial.memberships.create(
        email=person.email, person=person, role=Role.COORDINATOR, invited_at=timezone.now()
    )
    access = Access.open(actor, trial.code)
    access.record("trial created", details=details)
    for part in (ARMS, FACTORS, ELIGIBILITY):
        replace_part(access, part, getattr(new, part.field))
    if new.sites:
        sites.add_sites(access, new.sites)
    return access


def change_details(access: Access, changes: Mapping[str, object]) -> None:
    """`changes` are fields of `Details`. What is left out stays as it is."""
    with access.acting(Permission.SET_UP) as trial:
        details = parse(Details, {**{name: getattr(trial, name) for name in Details.model_fields}, **changes})
        require_not_closed(trial)
        _require_not_locked_out(access.actor, details)
        new = {name: value for name, value in details if value != getattr(trial, name)}
        for name in FIXED_DETAILS:
            if name in new and not trial.is_draft:
                raise WrongState.at(name, "This was fixed at activation.")
        if "blinding" in new:
            members.require_no_conflicts(trial, double_blind=details.blinding == Trial.Blinding.DOUBLE)
        if new:
            Trial.objects.filter(pk=trial.pk).update(**new)
            old = {name: getattr(trial, name) for name in new}
            access.record("trial changed", details={"old": old, "new": new})


def replace_part(access: Access, part: Part, items: Sequence[Document]) -> None:
    with access.acting(Permission.SET_UP) as trial:
        _store(access, trial, part, items)


def put_item(access: Access, part: Part, item: Document | None, *, replacing: str | None = None) -> None:
    """Add an item, or change the one with the code `replacing`; None removes it."""
    with access.acting(Permission.SET_UP) as trial:
        items: list[Any] = list(part.of(trial))
        if replacing is None:
            items.append(item)
        else:
            items[items.index(find_item(trial, part, replacing))] = item
        _store(access, trial, part, [kept for kept in items if kept is not None])


def find_item(trial: Trial, part: Part, code: str) -> Any:
    for item in part.of(trial):
        if item.code == code:
            return item
    raise NotFound("That is no longer part of the trial.")


def _store(access: Access, trial: Trial, part: Part, items: Sequence[Document]) -> None:
    require_not_closed(trial)
    if not part.can_change(trial):
        raise WrongState(f"The {part.field} were fixed at activation.")
    old = getattr(trial, part.field)
    new = [item.model_dump(mode="json", exclude_none=True) for item in items]
    parse(part.items, new)
    if new != old:
        Trial.objects.filter(pk=trial.pk).update(**{part.field: new})
        change = {"old": old, "new": new}
        where = {"restricted": {"arms": change}} if part is ARMS else {"details": change}
        access.record(f"{part.field} changed", **where)


def _require_not_locked_out(actor: Actor, details: Details) -> None:
    if details.second_factor and not actor.second_factor:
        raise Conflict.at("second_factor", "First set up your own second factor, on your account page.")
