"""A few of the things that happen to patients, for the demo's trials."""

import random

from registry.conduct import consent, corrections, unblinding
from registry.models import Announced
from registry.wording import seeks_consent
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

LATEST_ANNOUNCED = 3
UPTAKE = 0.85


def add_events(doctor: Access, coordinator: Access) -> None:
    """After the enrolments. The doctor has at least four patients, and the trial has the factor `age`."""
    trial = doctor.trial
    own = doctor.within(Permission.CORRECT, trial.patients.order_by("-number"))
    in_error, withdrawn, corrected, unblinded = own[1:5]
    corrections.mark_in_error(
        doctor, in_error.number, Reason(reason="The notes show an exclusion that was missed.")
    )
    corrections.withdraw(doctor, withdrawn.number, Reason(reason="The patient moved abroad."))
    correction = corrections.Correction(
        factors={"age": corrected.values["age"] - 10}, reason="The age was mistyped."
    )
    corrections.correct(doctor, corrected.number, correction)
    if trial.is_double_blind:
        request = unblinding.Request(reason="Unresponsive after a suspected overdose.", doctor="Dr Okafor")
        unblinding.unblind(doctor, unblinded.number, request)
    if trial.randomizes_consent:
        _follow_up(coordinator)
    # So that a visitor finds a few notices, not hundreds.
    Announced.objects.create(trial=trial, number=trial.patients.count() - LATEST_ANNOUNCED)


def _follow_up(access: Access) -> None:
    trial = access.trial
    chance = random.Random(access.trial.code)
    standard = trial.arm_list[0].code
    for number, arm in trial.allocations.order_by("-number").values_list("number", "arm")[LATEST_ANNOUNCED:]:
        agrees = chance.random() < UPTAKE
        consented = agrees if seeks_consent(trial, arm) else None
        outcome = consent.Outcome(consented=consented, received=arm if agrees else standard)
        consent.record_outcome(access, number, outcome)
