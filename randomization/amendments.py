"""Changing a running trial's arms, ratio, levels or method. Each change is a new version of the method."""

import copy
import secrets
from collections.abc import Collection, Sequence
from typing import Annotated

from pydantic import Field, StrictBool

from randomization import amendment_notices, history, plans, schemes, vault
from randomization.amendment_effects import Proposal
from randomization.kits import closed_arms
from randomization.methods import Crossover, Method, Minimization
from randomization.models import Recovery, Scheme
from trialsite.documents import NOT_BOOLEAN, Label, parse
from trialsite.documents.text import visible
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.trials import disclosure, spelling
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS, MAX_RATIO, Arm, Arms, Reason
from trialsite.trials.entry_form import versions
from trialsite.trials.entry_form.factors import MAX_FACTORS, MAX_LEVELS, Factor
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_running
from trialsite.trials.values import Count

MAX_VERSIONS = 100
_STREAM_BYTES = 6

Share = Annotated[int, Field(ge=0, le=MAX_RATIO), NOT_BOOLEAN]
NewLevels = Annotated[tuple[Label, ...], Field(max_length=MAX_LEVELS)]


class Amendment(Reason):
    """A change to a running trial's arms, ratio, levels or method. What is left out stays as it is."""

    amends: Count | None = Field(None, description="The version to amend. Refused if there is a later one.")
    ratios: Annotated[dict[Label, Share], Field(max_length=MAX_ARMS)] = Field(
        {}, description="By the arm's code or, while you are blinded, its place from 1. 0 closes the arm."
    )
    patients_go_on: Annotated[dict[Label, StrictBool], Field(max_length=MAX_ARMS)] = Field(
        {},
        description="In a trial with kits, whether a closed arm's patients go on getting its kits. Name the "
        "arm as in `ratios`. They go on unless you say false, which shows blinded staff who is in that arm.",
    )
    new_arms: Arms = ()
    new_levels: Annotated[dict[Label, NewLevels], Field(max_length=MAX_FACTORS)] = Field(
        {}, description="By the factor's code."
    )
    method: Method | None = None


def propose(access: Access, amendment: Amendment) -> Proposal:
    """Run every check of an amendment, and give its outcome without storing anything."""
    access.require(Permission.SET_UP)
    trial = access.trial
    require_running(trial, "amended")
    before = schemes.running_plan(trial)
    if amendment.amends not in (None, before.version):
        raise Conflict(
            f"The method is now at version {before.version}. Open the amendment again, starting from that "
            "version."
        )
    if before.version >= MAX_VERSIONS:
        raise WrongState(f"A trial can have at most {MAX_VERSIONS} versions of its method.")
    amended = _amended_copy(access, amendment)
    method = amendment.method or before.method
    same_arms = amended.open_arms == trial.open_arms
    stopped = _stopped_arms(access, amended, amendment)
    same_supply = stopped == closed_arms.stopped(trial)
    if same_arms and same_supply and amended.factors == trial.factors and method == before.method:
        raise Invalid("This amendment changes nothing.")
    was_crossover = isinstance(before.method, Crossover)
    is_crossover = isinstance(method, Crossover)
    if was_crossover != is_crossover or (is_crossover and not same_arms):
        raise Invalid(
            "A crossover's treatments cannot be amended. A trial cannot change to or from a crossover."
        )
    design = plans.design_of(amended)
    method.check(design)
    codes = tuple(arm.code for arm in amended.open_arms)
    same_ratio = codes == before.arms and design.weights == before.design.weights
    continues = same_ratio and _meaning_of_records(method) == _meaning_of_records(before.method)
    return Proposal(amended, method, continues, stopped)


def amend(access: Access, amendment: Amendment) -> Scheme:
    """Store an amendment as a new scheme, which applies from the next patient on.

    The actor must have signed. The members whom it concerns are told.
    """
    with access.acting(Permission.SET_UP) as trial:
        signature = access.actor.signature("I amend this trial's method, from the next patient on.")
        proposal = propose(access, amendment)
        before = schemes.running_plan(trial)
        amended = proposal.trial
        method = proposal.method
        old_arms = _arms_in_words(trial, closed_arms.stopped(trial))
        amendment_notices.tell(access, proposal)
        stream = before.stream if proposal.continues else new_stream(trial)
        scheme = commit_next_version(amended, method, stream, proposal.continues, amendment.reason)
        Trial.objects.filter(pk=trial.pk).update(
            arms=amended.arms, closed_arms=amended.closed_arms, factors=amended.factors
        )
        closed_arms.set_stopped(trial, proposal.stopped)
        levels: dict[str, object] = {}
        if amended.factors != trial.factors:
            levels = {"new levels": amendment.new_levels, **versions.store_next(access, amendment.reason)}
        access.record(
            "method amended",
            details={**trail_details(scheme), **levels, **signature},
            restricted={
                "arms": {"old": old_arms, "new": _arms_in_words(amended, proposal.stopped)},
                "method": {
                    "old": before.method.model_dump(mode="json"),
                    "new": method.model_dump(mode="json"),
                },
            },
        )
        return scheme


def _amended_copy(access: Access, amendment: Amendment) -> Trial:
    """Make an unsaved copy of the trial, with the amendment's arms, ratios and levels applied."""
    trial = access.trial
    values = {field.attname: copy.deepcopy(getattr(trial, field.attname)) for field in Trial._meta.fields}
    amended = Trial(**values)
    codes_as_seen = [arm.code for arm in disclosure.arms_as_seen(access)]
    _amend_arms(amended, amendment, codes_as_seen)
    for code, levels in amendment.new_levels.items():
        factor = next((factor for factor in amended.factors if factor["code"] == code), None)
        if not factor or not factor["levels"]:
            raise Invalid.at(
                f"new_levels.{code}", "You can add a level only to a factor that has categories."
            )
        stored_levels = list(factor["levels"])
        factor["levels"] += levels
        try:
            parse(Factor, factor)
        except Invalid as refusal:
            raise Invalid.at(f"new_levels.{code}", refusal.detail) from None
        if spelling.looks_like_another(levels, stored_levels):
            raise Invalid.at(f"new_levels.{code}", "A new category looks the same as another.")
    return amended


def _amend_arms(trial: Trial, amendment: Amendment, codes_as_seen: list[str]) -> None:
    """Apply the amendment's ratios and new arms to `trial`, in memory.

    `codes_as_seen` has the code by which the actor knows each arm, which for a blinded actor is its number. A
    ratio of 0 closes an arm, and leaves its stored ratio as it was.
    """
    arms = dict(zip(codes_as_seen, trial.arms, strict=True))
    closed = set(trial.closed_arms)
    for code, ratio in amendment.ratios.items():
        arm = arms.get(code)
        if arm is None:
            raise Invalid.at(f"ratios.{code}", f"There is no such arm. Choose from {', '.join(arms)}.")
        if ratio:
            arm["ratio"] = ratio
            closed.discard(arm["code"])
        else:
            closed.add(arm["code"])
    _add_arms(trial, amendment.new_arms)
    trial.closed_arms = [arm["code"] for arm in trial.arms if arm["code"] in closed]
    if len(trial.arms) - len(closed) < 2:
        raise Invalid.at(
            "ratios", "At least two arms must stay open. To stop all enrolment, close the trial."
        )
    if trial.randomizes_consent and trial.arms[0]["code"] in closed:
        raise Invalid.at("ratios", "Under randomized consent the first arm, standard care, must stay open.")


def _add_arms(trial: Trial, new_arms: Sequence[Arm]) -> None:
    """Add arms to `trial`, in memory. Each must be one that a reader can tell from the others."""
    added = [arm.model_dump() | {"name": visible(arm.name)} for arm in new_arms]
    # The refusal is always the same, as its details could quote an arm to a blinded coordinator.
    refusal = Invalid.at(
        "new_arms", f"A new arm needs a code and a name of its own, and a trial has at most {MAX_ARMS} arms."
    )
    for key in ("code", "name"):
        if spelling.looks_like_another([arm[key] for arm in added], [arm[key] for arm in trial.arms]):
            raise refusal
    trial.arms += added
    try:
        parse(Arms, trial.arms)
    except Invalid:
        raise refusal from None


def _stopped_arms(access: Access, amended: Trial, amendment: Amendment) -> frozenset[str]:
    """Give the codes of the arms whose patients get no more kits, once the amendment applies."""
    trial = access.trial
    seen_and_real = zip(disclosure.arms_as_seen(access), trial.arm_list, strict=True)
    codes = {seen.code: real.code for seen, real in seen_and_real}
    stopped = closed_arms.stopped(trial).intersection(amended.closed_arms)
    for code_as_seen, go_on in amendment.patients_go_on.items():
        place = f"patients_go_on.{code_as_seen}"
        if not trial.uses_kits:
            raise Invalid.at(place, f"{trial} does not use coded kits, so Trialsite hands out no treatment.")
        code = codes.get(code_as_seen)
        if code is None:
            raise Invalid.at(place, f"There is no such arm. Choose from {', '.join(codes)}.")
        if code not in amended.closed_arms:
            raise Invalid.at(place, "This arm is open. To close it, give it the ratio 0.")
        if go_on:
            stopped.discard(code)
        else:
            stopped.add(code)
    return frozenset(stopped)


def _meaning_of_records(method: Method) -> object:
    """Give the settings that two methods must share for one to take over the other's running records."""
    if isinstance(method, Minimization):
        return sorted(method.strata), method.terms
    return method.model_dump(exclude={"site_alert"})


def commit_next_version(trial: Trial, method: Method, stream: str, continues: bool, reason: str) -> Scheme:
    """Store the next version of the plan, under the same secret."""
    before = schemes.running_plan(trial)
    version = before.version + 1
    counts_from = before.counts_from if continues else version
    plan = plans.write_plan(trial, method, version, stream, counts_from)
    secret = vault.open_secret(schemes.running_scheme(trial))
    return schemes.commit(trial, plan, secret, reason)


def new_stream(trial: Trial) -> str:
    """Choose a random stream of draws whose series of treatment codes is new to the trial.

    An earlier series is not safe to reuse, because a restore may have lost patients who hold its codes.
    """
    used = {plans.code_series(version.plan.stream) for version in history.versions(trial)}
    # A patient who was entered again can have a code from a version that the restore lost.
    recovered = Recovery.objects.filter(allocation__trial=trial).values_list("series", flat=True)
    used.update(series for series in recovered if series is not None)
    while True:
        stream = secrets.token_hex(_STREAM_BYTES)
        if plans.code_series(stream) not in used:
            return stream


def _arms_in_words(trial: Trial, stopped: Collection[str]) -> list[str]:
    """List the open arms with their ratios, and then the closed arms whose treatment is stopped."""
    ratios = [f"{arm}: {arm.ratio}" for arm in trial.open_arms]
    return ratios + [f"{arm}: treatment stopped" for arm in trial.arm_list if arm.code in stopped]


def trail_details(scheme: Scheme) -> dict[str, object]:
    """Give what the trail says of any new version."""
    return {"version": scheme.version, "commitment": scheme.commitment, "reason": scheme.reason}
