"""Take an assessed procedure into a draft trial."""

from django.db import transaction

from assessment.procedures.assessments import Assessment
from randomization import choice
from randomization.methods import Procedure, parse_method
from randomization.methods.design import ratio_text
from randomization.plans import design_of
from trialsite.accounts.actors import Actor
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


def drafts_of(actor: Actor) -> list[Trial]:
    """List the draft trials that this person may set up."""
    accesses = Access.everywhere(actor)
    return [access.trial for access in accesses if access.trial.is_draft and access.may(Permission.SET_UP)]


@transaction.atomic
def take_into_trial(access: Access, assessment: Assessment, number: int) -> None:
    """Make the assessed procedure with this number, counted from 1, the draft trial's method.

    The ratios must agree. The trial keeps its strata, its site limit and its site alert.
    """
    assessment.entry(number)  # This refuses a number that the assessment does not have.
    access.lock()
    access.require(Permission.SET_UP)
    choice.require_ready_to_choose(access.trial)
    weights = design_of(access.trial).weights
    if weights != assessment.spec.setting.weights:
        raise Invalid(
            f"{access.trial} has the ratio {ratio_text(weights)}, but this assessment is for "
            f"{assessment.ratio}. Assess the procedure at the trial's ratio first."
        )
    current = choice.read_method(access)
    kept = current.model_dump(include={"strata", "site_limit", "site_alert"}) if current else {}
    procedure = for_running_trial(assessment.spec.procedures[number - 1], assessment.spec.n)
    method = parse_method({**kept, "name": "stratified", "procedure": procedure})
    choice.choose_method(access, method)


def for_running_trial(procedure: Procedure, n: int) -> Procedure:
    """Adapt a procedure to a trial with no fixed end.

    A procedure that has to know where it ends starts afresh after `n` patients, the size that was assessed.
    """
    length = procedure.round_length(n)
    return procedure.model_copy(update={"length": length}) if length else procedure
