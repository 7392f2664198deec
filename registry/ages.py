"""Compares an age that was typed with the date of birth. An age that is calculated needs no such check."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from registry import announcements
from registry.models import Patient
from registry.reading import Intake
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.numbers import number_in_words

# A name is that of the present age in years if it has "age", and no word but these.
_WORDS_OF_AGE = re.compile(
    r"age|patient|participant|s|current|of|the|at|on|in|study|trial|completed|years?|yrs?|y"
    r"|randomi[sz]ation|entry|enroll?ment|inclusion|baseline|screening|consent|admission"
)
_OTHER_UNITS = re.compile("month|week|day|hour|minute", re.IGNORECASE)


class Mismatch(NamedTuple):
    """A typed age, and the age that the date of birth gives."""

    name: str
    typed: float
    calculated: float

    @property
    def is_large(self) -> bool:
        """Say whether they differ by more than a birthday that was forgotten would explain."""
        return abs(int(self.typed) - self.calculated) > 1

    def __str__(self) -> str:
        return (
            f"“{self.name}” is {number_in_words(self.typed)}, but the date of birth gives an age of "
            f"{self.calculated}. Check both."
        )


def mismatches(form: EntryForm, intake: Intake, moment: Moment) -> Iterator[Mismatch]:
    """Yield each age that was typed, and that does not fit the date of birth."""
    if intake.birth_date is None:
        return
    years = moment.elapsed(intake.birth_date, moment.at, "years")
    numbers: list[Factor | FormField] = [factor for factor in form.factors if factor.cuts and not factor.of]
    numbers += [field for field in form.fields if field.type == "number"]
    for asked in numbers:
        typed = (intake.values if isinstance(asked, Factor) else intake.fields).get(asked.code)
        if isinstance(typed, int | float) and int(typed) != years and _is_age(asked):
            yield Mismatch(asked.name, typed, years)


def has_large_mismatch(form: EntryForm, intake: Intake, moment: Moment) -> bool:
    return any(mismatch.is_large for mismatch in mismatches(form, intake, moment))


def tell_of_mismatch(access: Access, patient: Patient, intake: Intake) -> None:
    """Tell the recruiter and the coordinators of a new patient's age that is wrong by more than a year.

    A program sees no check page, so this is all the warning that it gets.
    """
    if has_large_mismatch(access.trial.form, intake, patient.site.moment(patient.allocation.at)):
        text = (
            f"The age that was given for {patient}, at {patient.site}, does not fit their date of birth. "
            "Check both, and correct the one that is wrong."
        )
        news = f"the age of {patient} may be wrong"
        announcements.ask_to_check(access, patient, news, text)


def _is_age(asked: Factor | FormField) -> bool:
    """Say whether a number is plainly the patient's present age in years."""
    unit = asked.unit if isinstance(asked, FormField) else None
    if _OTHER_UNITS.search(f"{asked.code} {asked.name} {asked.help} {unit}"):
        return False
    words = re.findall(r"[^\W_]+", asked.name.lower())
    # A name of one word with this code is the same thing in another language.
    if asked.code.lower() == "age" and len(words) == 1:
        return True
    return "age" in words and all(map(_WORDS_OF_AGE.fullmatch, words))
