"""Record a few of the things that happen to patients after enrolment, in the demo's trials."""

import random

from registry.conduct import consent, corrections, unblinding
from registry.models import Announced
from registry.wording import seeks_consent
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

# This many of the newest patients are left unannounced, and without a consent outcome.
LATEST_PATIENTS = 3
CONSENT_RATE = 0.85


def add_events(doctor: Access, coordinator: Access) -> None:
    """Record an error, a withdrawal and a correction, and an unblinding or consent where they apply.

    Call it after the enrolments. The doctor must have at least five patients, and the trial the factor `age`.
    """
    trial = doctor.trial
    newest_first = doctor.within(Permission.CORRECT, trial.patients.order_by("-number"))
    in_error, withdrawn, corrected, unblinded = newest_first[1:5]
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
        _record_consent_outcomes(coordinator)
    # The earlier allocations count as announced, so that a visitor finds a few notices, not hundreds.
    Announced.objects.create(trial=trial, number=trial.patients.count() - LATEST_PATIENTS)


def _record_consent_outcomes(access: Access) -> None:
    """Record consent and the treatment received for all but the latest patients."""
    trial = access.trial
    generator = random.Random(trial.code)
    standard = trial.arm_list[0].code
    newest_first = trial.allocations.order_by("-number").values_list("number", "arm")
    for number, arm in newest_first[LATEST_PATIENTS:]:
        agrees = generator.random() < CONSENT_RATE
        consented = agrees if seeks_consent(trial, arm) else None
        outcome = consent.Outcome(consented=consented, received=arm if agrees else standard)
        consent.record_outcome(access, number, outcome)
