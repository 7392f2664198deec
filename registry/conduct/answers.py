"""Applies a correction to a patient's answers, and works out again whatever follows from them.

Only what the correction changes is checked, so an answer that was taken once never stands in its way.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from registry import masking, reading
from registry.models import Patient
from registry.reading import Intake
from trialsite.errors import Invalid, WrongState
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.entry_form.fields import BIRTH_DATE
from trialsite.trials.entry_form.form import EntryForm

NOT_AFTER_ERASURE = "This patient's identifying details were erased, and cannot be entered again."


def correct(
    form: EntryForm,
    patient: Patient,
    fields: Mapping[str, Any],
    factors: Mapping[str, Any],
    *,
    has_new_birth_date: bool,
) -> None:
    """Change these fields and factors of the patient, without saving, or refuse them.

    `form` is the one from `Asked.for_correction`. The patient has their corrected site and date of birth.
    """
    moment = patient.site.moment(patient.allocation.at)
    intake = Intake(unidentified=patient.unidentified, birth_date=patient.birth_date)
    changed = _read_fields(form, patient, fields, moment, intake)
    if has_new_birth_date:
        changed.add(BIRTH_DATE)
    changed |= _read_factors(form, patient, factors, changed, moment, intake)
    eligibility = _apply_rules(form, patient, changed, moment, intake)
    if faults := intake.wrong | intake.missing:
        raise Invalid.of(faults)
    if intake.fields != patient.fields:
        patient.first_fields = patient.fields_as_randomized
        patient.fields = intake.fields
    patient.values = intake.values
    patient.levels = intake.levels
    if eligibility != patient.present_eligibility:
        patient.corrected_eligibility = eligibility


def lacking_for_identity(form: EntryForm, patient: Patient) -> list[str]:
    """List the places of the required identifying details that the patient's record lacks."""
    required = ["initials", BIRTH_DATE] if form.collects_identity else []
    required += [f"fields.{field.code}" for field in form.fields if field.identifying and field.required]
    present = masking.present_values(patient)
    return [place for place in required if present.get(place) is None]


def _read_fields(
    form: EntryForm, patient: Patient, given: Mapping[str, Any], moment: Moment, intake: Intake
) -> set[str]:
    """Put all of the patient's fields in `intake`, with those `given`. Give the codes that changed."""
    touched = [field for field in form.fields if field.code in given]
    if patient.erased_at and any(field.identifying for field in touched):
        raise WrongState(NOT_AFTER_ERASURE)
    reading.read_fields(replace(form, fields=tuple(touched)), given, moment, intake)
    intake.fields |= {code: value for code, value in patient.fields.items() if code not in given}
    return {code for code in given if intake.fields.get(code) != patient.fields.get(code)}


def _read_factors(
    form: EntryForm,
    patient: Patient,
    given: Mapping[str, Any],
    changed_dates: set[str],
    moment: Moment,
    intake: Intake,
) -> set[str]:
    """Put all of the patient's factors in `intake`, with those `given`. Give the codes that changed."""
    answers = dict(given)
    touched = []
    for factor in form.factors:
        has_new_date = not changed_dates.isdisjoint(factor.sources)
        if not (has_new_date or factor.code in given):
            continue
        touched.append(factor)
        lacks_date = any(intake.date_of(form.date_with_code[code]) is None for code in factor.sources)
        if lacks_date:
            # Once its date is emptied, a factor's value stays as an estimate.
            answers.setdefault(factor.code, patient.values[factor.code])
    intake.values = dict(patient.values)
    intake.levels = dict(patient.levels)
    reading.read_factors(replace(form, factors=tuple(touched)), answers, moment, intake)
    intake.missing |= {f"factors.{code}": ["Give a value."] for code, value in given.items() if value is None}
    return {code for code, value in intake.values.items() if value != patient.values[code]}


def _apply_rules(
    form: EntryForm, patient: Patient, changed: set[str], moment: Moment, intake: Intake
) -> dict[str, bool]:
    """Give the answer to each criterion, with the rules on the `changed` answers applied again."""
    touched = [rule for rule in form.rules if rule.of in changed]
    # The recruiter is not asked again, so a rule on a value that was emptied is simply not checked.
    intake.unidentified = False
    reading.apply_rules(replace(form, eligibility=tuple(touched)), {}, moment, intake)
    codes = {rule.code for rule in touched}
    kept = {code: answer for code, answer in patient.present_eligibility.items() if code not in codes}
    return kept | intake.eligibility
