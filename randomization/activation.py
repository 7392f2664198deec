"""Activating a draft trial, which fixes its arms, factors, method and secret."""

import hashlib
import secrets
from typing import Annotated

from pydantic import Field, StringConstraints

from randomization import plans, schemes
from randomization.choice import method_of, require_fit
from randomization.kits import runs
from randomization.methods import Uploaded
from randomization.models import DraftMethod, Scheme
from randomization.uploaded_lists import entries
from trialsite.documents import Document, canonical
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials import members, spelling, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.definition import Details
from trialsite.trials.entry_form import changing, versions
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_status
from trialsite.trials.values import Sentence

SECRET_BYTES = 32


class Activation(Document):
    """A request to activate a draft trial."""

    reason: Sentence | None = None
    reviewed: Annotated[str, StringConstraints(max_length=64)] | None = Field(
        None, description="The review page's digest. Activation is refused if the draft has changed since."
    )


def obstacles(trial: Trial) -> dict[str, str]:
    """List what prevents activation, as a message for each set-up task that needs attention."""
    found = {}
    if fault := _fault_of_arms(trial):
        found["arms"] = fault
    if not trial.sites.exists():
        found["sites"] = "Add at least one site."
    found |= _faults_of_form(trial)
    method = method_of(trial)
    if method is None:
        found["method"] = "Choose a method."
    elif "arms" not in found:
        try:
            require_fit(trial, method)
        except Invalid as refusal:
            found["method"] = f"The method no longer fits the trial. {refusal.detail}"
        else:
            if isinstance(method, Uploaded) and not entries.parts(trial).exists():
                found["method"] = "The statistician has to upload a list for these arms and strata."
            elif isinstance(method, Uploaded) and not entries.fit_draft(trial):
                found["method"] = (
                    "The arms, their ratio or a stratum's levels were changed after the list was "
                    "uploaded. Change them back, or ask the statistician to discard the list and "
                    "upload another."
                )
    return found


def _fault_of_arms(trial: Trial) -> str | None:
    """Say what is wrong with a draft's arms, or give None."""
    if len(trial.arms) < 2:
        return "Add at least two arms."
    if spelling.looks_like_another((arm.name for arm in trial.arm_list), ()):
        return "Two arms have names that look the same. Rename one of them."
    if trial.uses_kits and not runs.kits_match_arms(trial):
        return (
            "The arms were changed after kits were added. Change them back, or ask the pharmacist to "
            "remove those kits."
        )
    return None


def _faults_of_form(trial: Trial) -> dict[str, str]:
    """Say which part of the enrolment form names something that the draft has lost, such as a site."""
    try:
        changing.checked_form(trial, {})
    except Invalid as refusal:
        place, messages = next(iter(refusal.fields.items()))
        part, _, _ = place.partition(".")
        return {part: f"The enrolment form no longer fits the trial. {messages[0]}"}
    return {}


def review_digest(trial: Trial) -> str:
    """Hash what the review shows of a draft, so that activation can tell whether it has changed since."""
    details = {name: getattr(trial, name) for name in Details.model_fields}
    details["planned_end"] = str(trial.planned_end)
    sites = list(trial.sites.values_list("code", "name", "timezone", "cap", "status"))
    return hashlib.sha256(canonical([_draft_plan(trial), trial.stored_form, details, sites])).hexdigest()


def activate(access: Access, activation: Activation) -> Scheme:
    """Commit to the draft's plan with a new secret, and open the trial to enrolment.

    The actor must have signed. List entries that the plan does not use are deleted, and from now on every
    member's role rules out conflicting roles permanently.
    """
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I fix this trial's arms, factors and method, and open it.")
        require_status(trial, "activated", Trial.Status.DRAFT)
        if found := obstacles(trial):
            sentences = [f"{trial} is not ready.", *found.values()]
            raise WrongState(" ".join(sentences))
        if activation.reviewed is not None and activation.reviewed != review_digest(trial):
            raise Conflict("Someone changed the trial while you were reading it. Check it again.")
        scheme = schemes.commit(trial, _draft_plan(trial), new_secret())
        entries.drop_unused(trial)
        DraftMethod.objects.filter(trial=trial).delete()
        trial.status = Trial.Status.ACTIVE
        trial.activated_at = scheme.at
        trial.save(update_fields=["status", "activated_at"])
        members.bind_roles(trial)
        unblinded_roles.announce_at_activation(access)
        reason = {"reason": activation.reason} if activation.reason else {}
        form = versions.store_next(access, "")
        details = {"commitment": scheme.commitment, **form, **reason, **signature}
        access.record("trial activated", details=details)
        return scheme


def new_secret() -> bytes:
    return secrets.token_bytes(SECRET_BYTES)


def _draft_plan(trial: Trial) -> str:
    """Write the plan that activation would commit to, or an empty text if no method is chosen."""
    method = method_of(trial)
    return plans.write_plan(trial, method) if method else ""
