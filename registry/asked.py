"""Finds what was asked about one patient: their version of the enrolment form, and fields added since."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

from randomization.models import Allocation
from registry.models import Patient
from trialsite.trials.entry_form import versions
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial


@dataclass(frozen=True)
class Asked:
    """One patient's version of the form."""

    trial: Trial
    version: int
    form: EntryForm

    @classmethod
    def of(cls, trial: Trial, patient: Patient) -> Self:
        version = versions.version_for(trial, patient.number)
        return cls(trial, version.version, version.form)

    @classmethod
    def at_present(cls, trial: Trial) -> Self:
        """Give what is asked about a patient who is being enrolled. It makes no query."""
        return cls(trial, trial.form_version, trial.form)

    @property
    def latest(self) -> dict[str, FormField]:
        """The newest definition of each field, removed or not."""
        return self.trial.fields_ever_asked

    def field(self, code: str) -> FormField:
        """Give a field as it was worded for this patient, or in its latest wording if it came later."""
        return self.form.field_with_code.get(code) or self.latest[code]

    def is_identifying(self, code: str) -> bool:
        """Say whether a field is marked as identifying by now, which counts for earlier patients too."""
        return self.latest[code].identifying

    def for_correction(self, patient: Patient) -> EntryForm:
        """Give the form that checks a correction of this patient.

        It has the wording, calculations and rules of their own version, and the fields that were added since.
        It takes any answer that either their version or the latest one would take.
        """
        if patient.allocation.source != Allocation.Source.METHOD:
            form = form_for_outside(self.trial, self.form, self.version, patient.allocation.at)
            return replace(self, form=form)._with_later_changes(patient)
        return self._with_later_changes(patient)

    def _with_later_changes(self, patient: Patient) -> EntryForm:
        present = self.trial.form
        later_codes = [
            code for code in self.latest if code in present.field_with_code or code in patient.fields
        ]
        codes = dict.fromkeys([*self.form.field_with_code, *later_codes])
        fields = [self._field_for_correction(code, patient) for code in codes]
        factors = [
            _factor_for_correction(own, present.factor_with_code[own.code]) for own in self.form.factors
        ]
        return replace(self.form, factors=tuple(factors), fields=tuple(fields))

    def _field_for_correction(self, code: str, patient: Patient) -> FormField:
        own = self.field(code)
        latest = self.latest[code]
        is_in_both = code in self.form.field_with_code and code in self.trial.form.field_with_code
        return _lenient_field(own, latest, is_in_both=is_in_both, stored=patient.fields.get(code))


def form_for_outside(trial: Trial, form: EntryForm, version: int, at: datetime) -> EntryForm:
    """Give the form that checks an allocation which was made at the time `at`, and is entered under `form`.

    The site could only follow the form of that time. So this takes any answer that either would take, and
    does not require a field that has been added since. `version` is that of `form`.
    """
    if version == 1:
        return form
    then = trial.form_versions.filter(at__lte=at, version__lte=version).order_by("version").last()
    earlier = (then or trial.form_versions.get(version=1)).form
    fields = []
    for field in form.fields:
        old = earlier.field_with_code.get(field.code)
        fields.append(_lenient_field(field, old or field, is_in_both=old is not None))
    factors = [
        factor.model_copy(update=_wider_range(factor, earlier.factor_with_code[factor.code]))
        for factor in form.factors
    ]
    return replace(form, factors=tuple(factors), fields=tuple(fields))


def _lenient_field(own: FormField, other: FormField, *, is_in_both: bool, stored: Any = None) -> FormField:
    """Give a field, worded as `own`, that takes what either definition takes, and its `stored` answer."""
    choices = [*own.choices, *other.choices]
    if own.choices and stored is not None:
        choices.append(stored)
    settings = {name: getattr(own, name) for name in FormField.model_fields}
    settings |= _wider_range(own, other)
    settings |= {
        "required": is_in_both and own.required and other.required,
        "identifying": own.identifying or other.identifying,
        "whole": own.whole and other.whole,
        "choices": tuple(dict.fromkeys(choices)),
    }
    # Not validated, because the choices of two versions together can be too many for one.
    return FormField.model_construct(**settings)


def _factor_for_correction(own: Factor, latest: Factor) -> Factor:
    """Give a factor as it was asked about the patient, with any category or range that it has gained."""
    settings = {name: getattr(own, name) for name in Factor.model_fields}
    settings |= _wider_range(own, latest)
    settings["levels"] = latest.levels
    return Factor.model_construct(**settings)


def _wider_range(first: Factor | FormField, second: Factor | FormField) -> dict[str, float | None]:
    """Give the minimum and maximum of the range that spans both ranges."""
    wider: dict[str, float | None] = {}
    for end, outermost in (("minimum", min), ("maximum", max)):
        limits = [getattr(first, end), getattr(second, end)]
        wider[end] = None if None in limits else outermost(limits)
    return wider
