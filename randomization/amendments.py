"""Changing a running trial's arms, ratio, levels or method. Each change is a new version of the method."""

import copy
import secrets
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, StrictBool

from randomization import history, plans, schemes, vault
from randomization.methods import Crossover, Method, Minimization
from randomization.models import Scheme
from trialsite.documents import NOT_BOOLEAN, Label, parse
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import (
    MAX_ARMS,
    MAX_FACTORS,
    MAX_LEVELS,
    MAX_RATIO,
    Arms,
    Count,
    Factor,
    Reason,
)
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_running, require_status

MAX_VERSIONS = 100

Share = Annotated[int, Field(ge=0, le=MAX_RATIO), NOT_BOOLEAN]
NewLevels = Annotated[tuple[Label, ...], Field(max_length=MAX_LEVELS)]


class Amendment(Reason):
    """What is left out stays as it is."""

    amends: Count | None = Field(None, description="The version to amend. Refused if there is a later one.")
    ratios: Annotated[dict[Label, Share], Field(max_length=MAX_ARMS)] = Field(
        {}, description="By the arm's code or, while you are blinded, its place from 1. 0 closes the arm."
    )
    new_arms: Arms = ()
    new_levels: Annotated[dict[Label, NewLevels], Field(max_length=MAX_FACTORS)] = Field(
        {}, description="By the factor's code."
    )
    method: Method | None = None


class Reconciliation(Reason):
    resume: StrictBool = Field(True, description="Open the trial to enrolment again.")


@dataclass(frozen=True)
class Proposal:
    """`trial` is an unsaved copy. If it `continues`, running counts and lists go on from where they are."""

    trial: Trial
    method: Method
    continues: bool


def propose(access: Access, amendment: Amendment) -> Proposal:
    """Every check of an amendment. It stores nothing."""
    access.require(Permission.SET_UP)
    trial = access.trial
    require_running(trial, "amended")
    before = schemes.running_plan(trial)
    if amendment.amends not in (None, before.version):
        raise Conflict(f"The method is now at version {before.version}. Start again from that one.")
    if before.version >= MAX_VERSIONS:
        raise WrongState(f"A trial can have at most {MAX_VERSIONS} versions of its method.")
    amended = _amended(access, amendment)
    method = amendment.method or before.method
    same_arms = amended.open_arms == trial.open_arms
    if same_arms and amended.factors == trial.factors and method == before.method:
        raise Invalid("This changes nothing.")
    crossovers = [isinstance(each, Crossover) for each in (before.method, method)]
    if any(crossovers) and not (all(crossovers) and same_arms):
        raise Invalid(
            "A crossover's treatments cannot be amended, and no trial can become or cease to be one."
        )
    method.check(design := plans.design_of(amended))
    codes = tuple(arm.code for arm in amended.open_arms)
    same_ratio = (codes, design.weights) == (before.arms, before.design.weights)
    return Proposal(amended, method, same_ratio and _counted(method) == _counted(before.method))


def amend(access: Access, amendment: Amendment) -> Scheme:
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I amend this trial's method, from the next patient on.")
        proposal = propose(access, amendment)
        before = schemes.running_plan(trial)
        amended = proposal.trial
        method = proposal.method
        stream = before.stream if proposal.continues else _new_stream(trial)
        scheme = _commit(amended, method, stream, proposal.continues, amendment.reason)
        Trial.objects.filter(pk=trial.pk).update(
            arms=amended.arms, closed_arms=amended.closed_arms, factors=amended.factors
        )
        levels = {"new levels": amendment.new_levels} if amendment.new_levels else {}
        access.record(
            "method amended",
            details={**_described(scheme), **levels, **signature},
            restricted={
                "arms": {"old": _shares(trial), "new": _shares(amended)},
                "method": {
                    "old": before.method.model_dump(mode="json"),
                    "new": method.model_dump(mode="json"),
                },
            },
        )
        return scheme


def reconcile(access: Access, reconciliation: Reconciliation) -> Scheme:
    """After a restore, go on with new draws: the next ones may have been given out since the backup."""
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I confirm that every patient randomized so far is recorded here.")
        require_restored(trial)
        method = schemes.running_plan(trial).method
        # Minimization's counts say nothing that its patients do not, so they can go on.
        scheme = _commit(
            trial, method, _new_stream(trial), isinstance(method, Minimization), reconciliation.reason
        )
        status = Trial.Status.ACTIVE if reconciliation.resume else trial.status
        Trial.objects.filter(pk=trial.pk).update(restored_at=None, status=status)
        details = {**_described(scheme), "patients": trial.enrolled, "status": status, **signature}
        access.record("trial reconciled", details=details)
        return scheme


def require_restored(trial: Trial) -> None:
    require_status(trial, "reconciled", Trial.Status.PAUSED)
    if not trial.restored_at:
        raise WrongState(f"{trial} was not restored from a backup, or is reconciled already.")


def _amended(access: Access, amendment: Amendment) -> Trial:
    trial = access.trial
    amended = Trial(
        **{field.attname: copy.deepcopy(getattr(trial, field.attname)) for field in Trial._meta.fields}
    )
    _amend_arms(amended, amendment, [arm.code for arm in disclosure.arms_as_seen(access)])
    for code, levels in amendment.new_levels.items():
        factor = next((factor for factor in amended.factors if factor["code"] == code), None)
        if not (factor and factor["levels"]):
            raise Invalid.at(f"new_levels.{code}", "Only a factor with categories can gain a level.")
        factor["levels"] += levels
        try:
            parse(Factor, factor)
        except Invalid as refusal:
            raise Invalid.at(f"new_levels.{code}", refusal.detail) from None
    return amended


def _amend_arms(trial: Trial, amendment: Amendment, seen_as: list[str]) -> None:
    arms = dict(zip(seen_as, trial.arms, strict=True))
    closed = set(trial.closed_arms)
    for code, ratio in amendment.ratios.items():
        if (arm := arms.get(code)) is None:
            raise Invalid.at(f"ratios.{code}", f"There is no such arm. Choose from {', '.join(arms)}.")
        arm["ratio"] = ratio or arm["ratio"]
        closed = closed - {arm["code"]} if ratio else closed | {arm["code"]}
    trial.arms += [arm.model_dump() for arm in amendment.new_arms]
    trial.closed_arms = [arm["code"] for arm in trial.arms if arm["code"] in closed]
    try:
        parse(Arms, trial.arms)
    except Invalid:
        # The refusal's own words could quote an arm to a blinded coordinator.
        reason = f"A new arm needs a code and a name of its own, and a trial has at most {MAX_ARMS} arms."
        raise Invalid.at("new_arms", reason) from None
    if len(trial.arms) - len(closed) < 2:
        raise Invalid.at("ratios", "At least two arms must stay open. To stop altogether, close the trial.")
    if trial.randomizes_consent and trial.arms[0]["code"] in closed:
        raise Invalid.at("ratios", "Under randomized consent the first arm, standard care, must stay open.")


def _counted(method: Method) -> object:
    """What decides the meaning of a method's running records."""
    if isinstance(method, Minimization):
        return sorted(method.strata), method.terms
    return method.model_dump(exclude={"site_alert"})


def _commit(trial: Trial, method: Method, stream: str, continues: bool, reason: str) -> Scheme:
    before = schemes.running_plan(trial)
    version = before.version + 1
    plan = plans.write_plan(trial, method, version, stream, before.counts_from if continues else version)
    return schemes.commit(trial, plan, vault.open_secret(schemes.running_scheme(trial)), reason)


def _new_stream(trial: Trial) -> str:
    """With a series of codes that is new to the trial: a restore may have lost some of an earlier one."""
    used = {plans.code_series(version.plan.stream) for version in history.versions(trial)}
    while True:
        if plans.code_series(stream := secrets.token_hex(6)) not in used:
            return stream


def _shares(trial: Trial) -> list[str]:
    return [f"{arm}: {arm.ratio}" for arm in trial.open_arms]


def _described(scheme: Scheme) -> dict[str, object]:
    return {"version": scheme.version, "commitment": scheme.commitment, "reason": scheme.reason}
