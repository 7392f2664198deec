"""Enters an allocation that has already happened. It is flagged and counted, and uses no draw."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from django.db import transaction
from django.utils import timezone
from pydantic import AfterValidator, AwareDatetime, Field, StrictBool

from randomization import allocator
from randomization.choice import method_of
from randomization.envelopes import register
from randomization.kits import dispensing
from randomization.methods import Crossover
from randomization.models import Allocation, Envelope
from randomization.plans import as_printed
from registry import caps, enrolment, repeats
from registry.intake import NewPatient
from registry.models import Patient
from registry.outside import lost
from trialsite.documents import Label
from trialsite.errors import Conflict, Forbidden, Invalid, Refusal
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS
from trialsite.trials.entry_form.dates import CLOCK_ERROR, in_known_years
from trialsite.trials.models import Site, Trial
from trialsite.trials.preparing import preparing
from trialsite.trials.status import require_status
from trialsite.trials.values import Count, Sentence


class OutsidePatient(NewPatient):
    randomized_at: Annotated[AwareDatetime, AfterValidator(in_known_years)] = Field(
        description="When the envelope was opened, or the arm was given."
    )


class EnvelopePatient(OutsidePatient):
    envelope: Count
    code: Label = Field(description="The treatment code on the insert.")


class OfflinePatient(OutsidePatient):
    reason: Sentence = Field(description="Why, and how the arm was chosen. It must not name the arm.")
    arm: Label | None = None
    periods: Annotated[tuple[Label, ...], Field(max_length=MAX_ARMS)] = Field(
        (), description="In a crossover, in place of `arm`."
    )
    code: Label | None = Field(
        None,
        description="In a trial with kits, the kit's code, in place of `arm`. Otherwise, after a restore, "
        "the treatment code on the written confirmation.",
    )
    arm_confirmed: StrictBool = Field(
        False,
        description="With a lost patient's `code`: the arm was compared with the records a second time.",
    )
    overrule: StrictBool = Field(
        False, description="With a lost patient's `code`: store the arm although the replay gives another."
    )


@dataclass(frozen=True, repr=False)
class Given:
    """What the patient got. `bind` ties the envelope or the kit to the allocation.

    `claim` is there for a lost patient's code. `needs_confirming` says that the arm was typed in a restored
    trial, and that Trialsite cannot check it.
    """

    source: str
    arms: list[str]
    code: str
    noted: dict[str, object]
    bind: Callable[[Allocation], object] | None = None
    claim: lost.Claim | None = None
    needs_confirming: bool = False


def review(
    access: Access, new: OutsidePatient, evidence: lost.Evidence, *, request_key: str = ""
) -> tuple[enrolment.Review, Given | None]:
    """Make every check but that of a lost patient's arm, and work out what the patient was given.

    It stores nothing. For a patient who was entered before, it gives no `Given`.
    """
    checked = enrolment.review(access, new, request_key=request_key, outside_at=new.randomized_at)
    while checked.earlier and checked.renamed and not _is_resent(access, checked.earlier, new):
        # Another allocation, so this is the patient who really has the patient ID.
        other = new.model_copy(update={"different_from": checked.earlier.number})
        checked = enrolment.review(access, other, request_key=request_key, outside_at=new.randomized_at)
    if checked.earlier:
        if new.patient_id is None and not _is_resent(access, checked.earlier, new):
            raise repeats.KeyUsed(checked.earlier)
        if not _repeats(access, checked.earlier, new):
            raise Conflict.at(
                "patient_id",
                f"{new.patient_id} is already randomized, and this entry does not match their record. "
                "Check the patient ID.",
            )
        return checked, None
    require_status(access.trial, "used to enter a patient", Trial.Status.ACTIVE, Trial.Status.PAUSED)
    # An ineligible patient who was randomized stays in the trial, so every answer is needed.
    if checked.intake.missing:
        raise Invalid.of(checked.intake.missing)
    if new.consent is False:
        raise Invalid.at("consent", "A patient without consent cannot be entered. Tell the coordinator.")
    if isinstance(new, EnvelopePatient):
        return checked, _from_envelope(access.trial, checked.site, new)
    assert isinstance(new, OfflinePatient)
    return checked, _offline(access, checked, new, evidence)


def enter(
    access: Access,
    new: OutsidePatient,
    evidence: lost.Evidence | None = None,
    *,
    request_key: str = "",
    last_check: enrolment.LastCheck | None = None,
) -> tuple[Patient, bool]:
    """Store a patient who was randomized by envelope or offline. It is safe to send again.

    It gives the patient, and whether this call entered them. If a lost patient's arm is wrong, it commits an
    entry in the trail, and then raises `ArmDiffers`. `evidence` is that of an earlier `review`, if any.
    """
    if evidence is None:
        evidence = lost.Evidence(access.trial)
        # This does the slow checks before the lock is taken. Only the review under the lock decides.
        with suppress(Refusal):
            review(access, new, evidence, request_key=request_key)
    # The kit may be in quarantine, and a release changes such kits before it takes the trial's lock.
    with preparing(access.trial) if access.trial.uses_kits else transaction.atomic():
        access.lock()
        checked, given = review(access, new, evidence, request_key=request_key)
        if given is None:
            assert checked.earlier
            return checked.earlier, False
        if last_check:
            last_check(checked)
        enrolment.require_new_patient(new, checked)
        if given.claim is None:
            return _store(access, new, checked, given), True
        assert isinstance(new, OfflinePatient)
        arm_check = given.claim.arm_check(given.arms, confirmed=new.arm_confirmed, overrule=new.overrule)
        if arm_check:
            return _store(access, new, checked, given, arm_check), True
        lost.record_refusal(access, checked.site, given.claim)
    raise given.claim.refusal("periods" if new.periods else "arm")


def _store(
    access: Access, new: OutsidePatient, checked: enrolment.Review, given: Given, arm_check: str = ""
) -> Patient:
    """Store the allocation and its patient, with their notices and then their trail entries."""
    allocation = allocator.store_outside(
        access.trial,
        checked.site,
        checked.intake.levels,
        source=given.source,
        at=new.randomized_at,
        arms=given.arms,
        code=given.code,
    )
    if given.bind:
        given.bind(allocation)
    noted = {"source": given.source, "at": new.randomized_at.isoformat(), **given.noted}
    if checked.intake.exclusions:
        noted["ineligible"] = [exclusion.code for exclusion in checked.intake.exclusions]
    if checked.intake.out_of_range:
        noted["outside its range"] = checked.intake.out_of_range
    if exceeded := caps.exceeded(access.trial, checked.site, checked.intake.levels):
        noted["over the cap on"] = exceeded
    differing = []
    if given.claim:
        differing = lost.store(access, allocation, given.claim, arm_check)
        noted |= given.claim.trail_details(arm_check)
    if given.source == Allocation.Source.OFFLINE:
        lost.tell_of_offline(access, allocation, arm_check)
    patient = enrolment.store(access, new, checked, allocation, **noted)
    lost.record_differences(access, differing)
    return patient


def _from_envelope(trial: Trial, site: Site, new: EnvelopePatient) -> Given:
    """Check the envelope's number and code, and read its arm."""
    envelope, insert = register.claim(trial, site, new.envelope, new.code)
    _require_time(new, envelope.made_at, "the envelope was made")

    def bind(allocation: Allocation) -> None:
        Envelope.objects.filter(pk=envelope.pk).update(allocation=allocation, void_reason="")

    return Given(Allocation.Source.ENVELOPE, insert.arms, insert.code, {"envelope": envelope.number}, bind)


def _offline(
    access: Access, checked: enrolment.Review, new: OfflinePatient, evidence: lost.Evidence
) -> Given:
    """Check an offline allocation. Its arm comes from the user, or in a trial with kits from the kit."""
    trial = access.trial
    site = checked.site
    noted: dict[str, object] = {"reason": new.reason}
    assert trial.activated_at
    _require_time(new, trial.activated_at, "the trial was activated")
    crossover = isinstance(method_of(trial), Crossover)
    needs_arms = _needs_arms(trial, crossover=crossover)
    if not needs_arms and (new.arm or new.periods):
        raise Invalid.at("arm", "Give only the kit's code. Trialsite knows the kit's arm.")
    if trial.uses_kits and not new.code:
        raise Invalid.at("code", "Give the code of the kit that the patient received.")
    arms = []
    if needs_arms:
        _require_unblinded(disclosure.sees_arm(access, site.pk, enrolled_by_reader=True))
        arms = _named_arms(trial, new, crossover=crossover)
    source = Allocation.Source.OFFLINE
    if trial.uses_kits:
        kit = dispensing.take_by_hand(trial, site, new.code or "")
        if arms and arms[0] != kit.arm:
            raise Invalid.at("code", "That kit does not contain the first period's treatment.")
        # With two periods, the first one's kit tells the second too.
        unchecked = len(arms) > 2 and evidence.was_restored
        return Given(source, arms or [kit.arm], kit.code, noted, kit.give_to, needs_confirming=unchecked)
    if not new.code:
        return Given(source, arms, "", noted, needs_confirming=evidence.was_restored)
    claim = evidence.claim(trial, new.code, site, checked.intake.levels)
    unchecked = claim.expectation.arms is None
    return Given(source, arms, claim.lost.code, noted, claim=claim, needs_confirming=unchecked)


def require_can_enter_offline(access: Access) -> None:
    """Refuse a blinded member the form for an offline allocation, if it would ask for the arm."""
    crossover = isinstance(method_of(access.trial), Crossover)
    if _needs_arms(access.trial, crossover=crossover):
        _require_unblinded(disclosure.sees_arm_names(access))


def _require_unblinded(sees_arm: bool) -> None:
    if not sees_arm:
        raise Forbidden(
            "This form asks for the patient's arm, and you are blinded. Ask the pharmacist to enter it."
        )


def _needs_arms(trial: Trial, *, crossover: bool) -> bool:
    """Say whether the user must name the arm. A kit tells its own, but not a crossover's later ones."""
    return crossover or not trial.uses_kits


def _named_arms(trial: Trial, new: OfflinePatient, *, crossover: bool) -> list[str]:
    """Check the arm that the user gave, or in a crossover the arm of each period."""
    codes = [arm.code for arm in trial.arm_list]
    if crossover and (new.arm or sorted(new.periods) != sorted(codes)):
        raise Invalid.at("periods", "Give every treatment once, in the order of the periods.")
    if not crossover and (new.periods or new.arm not in codes):
        raise Invalid.at("arm", f"Choose one of: {', '.join(codes)}.")
    return list(new.periods) or [str(new.arm)]


def _require_time(new: OutsidePatient, earliest: datetime, event: str) -> None:
    """Refuse a time of randomization that is in the future, or before `event`."""
    if new.randomized_at > timezone.now() + CLOCK_ERROR:
        raise Invalid.at("randomized_at", "This date and time is in the future.")
    if new.randomized_at < earliest - CLOCK_ERROR:
        raise Invalid.at("randomized_at", f"This date and time is before {event}.")


def _is_resent(access: Access, earlier: Patient, new: OutsidePatient) -> bool:
    """Say whether `new` is the very entry that made `earlier`.

    Two offline patients can have the same answers and arm, so only the time tells them apart.
    """
    same_time = earlier.allocation.at.timestamp() == new.randomized_at.timestamp()
    return (same_time or isinstance(new, EnvelopePatient)) and _repeats(access, earlier, new)


def _repeats(access: Access, earlier: Patient, new: OutsidePatient) -> bool:
    """Say whether `new` names the envelope, or the code and arms, that `earlier` was given."""
    allocation = earlier.allocation
    if isinstance(new, EnvelopePatient):
        return Envelope.objects.filter(allocation=allocation, number=new.envelope).exists()
    assert isinstance(new, OfflinePatient)
    if allocation.source != Allocation.Source.OFFLINE:
        return False
    if new.code and as_printed(new.code) != as_printed(allocation.code):
        return False
    if not (new.periods or new.arm):
        return True
    enrolled_by_reader = earlier.enrolled_by == access.actor.person
    if not disclosure.sees_arm(access, allocation.site_id, enrolled_by_reader=enrolled_by_reader):
        # Comparing a blinded person's guess would tell them whether it was right.
        return False
    named_arms = list(new.periods) or [str(new.arm)]
    return named_arms == (allocation.periods or [allocation.arm])
