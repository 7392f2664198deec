"""A trial's definition as a document: exporting it, importing it, and copying it for training."""

from itertools import count
from typing import Literal, Self

from django.db import transaction

from randomization import activation, choice
from randomization.methods import Method, Uploaded
from trialsite.accounts.actors import Actor
from trialsite.documents import Document, parse
from trialsite.errors import WrongState
from trialsite.trials import disclosure, set_up
from trialsite.trials.access import Access
from trialsite.trials.definition import Details, NewSite, NewTrial
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


class Definition(Document):
    """It holds no secret, member, patient or uploaded list."""

    format: Literal[1]
    trial: NewTrial
    method: Method | None = None

    def changed(self, **details: object) -> Self:
        return self.model_copy(update={"trial": self.trial.model_copy(update=details)})


def export_definition(access: Access) -> Definition:
    definition = _definition(access)
    with transaction.atomic():
        access.record("definition exported")
    return definition


@transaction.atomic
def import_definition(actor: Actor, definition: Definition, *, is_training: bool = False) -> Access:
    """A new draft, which gets its own secret when it is activated."""
    access = set_up.create_trial(actor, definition.trial, is_training=is_training)
    if definition.method:
        choice.choose_method(access, definition.method)
    return access


@transaction.atomic
def copy_for_training(access: Access) -> Access:
    access.require(Permission.SET_UP)
    definition = _definition(access)
    trial = access.trial
    codes = (f"{trial.code[:18]}-TRAINING{number if number > 1 else ''}" for number in count(1))
    marked = definition.changed(
        code=next(code for code in codes if not Trial.objects.filter(code__iexact=code).exists()),
        title=f"Training: {trial.title}"[:1000],
        office_phone="",  # Nobody who practises should reach the real office.
    )
    copy = import_definition(access.actor, marked, is_training=True)
    access.record("copied for training", subject=copy.trial.code)
    return copy


def _definition(access: Access) -> Definition:
    method = choice.read_method(access)
    trial = access.trial
    if len(trial.arms) < 2:
        raise WrongState(f"{trial} cannot be copied until it has at least two arms.")
    if trial.is_draft and "method" in activation.obstacles(trial) and not isinstance(method, Uploaded):
        method = None
    document = {
        **{name: getattr(trial, name) for name in ("code", "factors", "eligibility", *Details.model_fields)},
        "arms": [arm.model_dump() for arm in disclosure.arms_as_seen(access) if arm.ratio],
        "sites": list(trial.sites.values(*NewSite.model_fields)),
    }
    return Definition(format=1, trial=parse(NewTrial, document), method=method)
