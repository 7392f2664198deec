"""A trial's definition as a document: exporting it, importing it, and copying it for training."""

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
from trialsite.trials.entry_form.form import COLUMNS
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

# A training copy's code and title are cut to these lengths, so that they stay within their limits.
_CODE_PREFIX_LENGTH = 18
_MAX_TITLE_LENGTH = 1000


class Definition(Document):
    """A trial's set-up and method. It holds no secret, member, patient or uploaded list."""

    format: Literal[1]
    trial: NewTrial
    method: Method | None = None

    def changed(self, **details: object) -> Self:
        """Give a copy with these fields of the trial replaced. The new values are not validated."""
        trial = self.trial.model_copy(update=details)
        return self.model_copy(update={"trial": trial})


def export_definition(access: Access) -> Definition:
    """Give the trial's definition, and record the export in the trail."""
    definition = _definition_of(access)
    with transaction.atomic():
        access.record("definition exported")
    return definition


@transaction.atomic
def import_definition(actor: Actor, definition: Definition, *, is_training: bool = False) -> Access:
    """Create a draft trial from a definition, and give the actor's access to it.

    The new trial gets its own secret when it is activated.
    """
    access = set_up.create_trial(actor, definition.trial, is_training=is_training, is_copy=True)
    if definition.method:
        choice.choose_method(access, definition.method)
    return access


@transaction.atomic
def copy_for_training(access: Access) -> Access:
    """Create a draft copy of the trial that is marked for training, and give access to the copy."""
    access.require(Permission.SET_UP)
    definition = _definition_of(access)
    trial = access.trial
    # Staff practise before their sites open, and a site that is to open later gets no kits and no warnings.
    undated = {"planned_opening": None, "opened_on": None}
    marked = definition.changed(
        sites=tuple(site.model_copy(update=undated) for site in definition.trial.sites),
        planned_end=None,
        code=_free_training_code(trial),
        title=f"Training: {trial.title}"[:_MAX_TITLE_LENGTH],
        office_phone="",  # Nobody who practises should reach the real office.
    )
    copy = import_definition(access.actor, marked, is_training=True)
    access.record("copied for training", subject=copy.trial.code)
    return copy


def _free_training_code(trial: Trial) -> str:
    """Find the first of CODE-TRAINING, CODE-TRAINING2 and so on that no trial has."""
    stem = f"{trial.code[:_CODE_PREFIX_LENGTH]}-TRAINING"
    code = stem
    number = 1
    while Trial.objects.filter(code__iexact=code).exists():
        number += 1
        code = f"{stem}{number}"
    return code


def _definition_of(access: Access) -> Definition:
    """Describe the trial with its open arms, as far as the member may see them.

    A draft's method is left out if it no longer fits. An uploaded method is always kept, because a
    definition holds no list for it to fit.
    """
    method = choice.read_method(access)
    trial = access.trial
    if len(trial.arms) < 2:
        raise WrongState(f"{trial} cannot be copied until it has at least two arms.")
    if trial.is_draft and "method" in activation.obstacles(trial) and not isinstance(method, Uploaded):
        method = None
    copied_fields = ("code", *COLUMNS, *Details.model_fields)
    document = {name: getattr(trial, name) for name in copied_fields}
    document["arms"] = [arm.model_dump() for arm in disclosure.arms_as_seen(access) if arm.ratio]
    document["sites"] = list(trial.sites.values(*NewSite.model_fields))
    return Definition(format=1, trial=parse(NewTrial, document), method=method)
