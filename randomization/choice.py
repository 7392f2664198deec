"""Choosing a trial's method, and reading it."""

from randomization.methods import Crossover, Method, parse_method
from randomization.models import DraftMethod, Scheme
from randomization.plans import design_of, read_plan
from randomization.schemes import running_scheme
from trialsite.errors import Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


def choose_method(access: Access, method: Method) -> None:
    """Store the method of a draft trial, replacing any that was chosen before."""
    with access.acting(Permission.SET_UP) as trial:
        require_ready_to_choose(trial)
        require_fit(trial, method)
        document = method.model_dump(mode="json")
        DraftMethod.objects.update_or_create(trial=trial, defaults={"document": document})
        access.record("method chosen", restricted={"method": document})


def require_fit(trial: Trial, method: Method) -> None:
    """Refuse a method that does not fit the trial's arms, factors or consent design."""
    method.check(design_of(trial))
    if trial.randomizes_consent and isinstance(method, Crossover):
        raise Invalid(
            "A trial with randomized consent cannot be a crossover. Patients who start on standard "
            "care would get the new treatment without being asked for consent."
        )


def require_ready_to_choose(trial: Trial) -> None:
    """Refuse unless the trial is a draft with at least two arms."""
    if not trial.is_draft:
        raise WrongState("The method was fixed at activation. Only an amendment can change it.")
    if len(trial.arms) < 2:
        raise WrongState("Add the trial's arms first. The method has to fit them.")


def read_method(access: Access) -> Method | None:
    """Give the trial's method, if one is chosen, to a member who may read it."""
    access.require(Permission.READ_METHOD)
    return method_of(access.trial)


def method_of(trial: Trial) -> Method | None:
    """Give the method in force, or the one chosen for a draft. This checks no permission."""
    if scheme := current_scheme(trial):
        return read_plan(scheme.plan).method
    draft = DraftMethod.objects.filter(trial=trial).first()
    return parse_method(draft.document) if draft else None


def current_scheme(trial: Trial) -> Scheme | None:
    """Give the scheme in force, or None while the trial is a draft."""
    return None if trial.is_draft else running_scheme(trial)
