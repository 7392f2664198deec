"""Describe what the enrolment form adds to the randomization: calculated factors, and caps on levels."""

from collections.abc import Iterator
from itertools import pairwise

from assessment.reports.forecast import long_date
from assessment.reports.text.context import Sentences, TextContext, ToAdd, listed
from randomization.methods import Minimization
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.versions import FormHistory


def calculations_and_caps(context: TextContext) -> Sentences:
    """Describe them as they were at activation, and then each change. A trial with neither yields nothing."""
    versions = FormHistory(context.trial).versions
    first = versions[0].form if versions else context.trial.form
    balanced = _balanced_factors(context)
    for name, calculation in _calculations(first, balanced).values():
        yield context.sentence(
            "{name} [was|is] calculated by the system, as {how}.", name=name, how=calculation
        )
    if first.caps:
        caps = listed(f"{places} with {levels}" for levels, places in _caps(first).values())
        yield context.sentence("Enrolment [was|is] capped at {caps}.", caps=caps)
    for before, after in pairwise(versions):
        changes = [
            *_changed_calculations(before.form, after.form, balanced),
            *_changed_caps(before.form, after.form),
        ]
        if changes:
            start = f", from participant {after.first_number:,} on" if context.for_paper else ""
            yield f"On {long_date(after.at.date())}{start}, {listed(changes)}."
    if first.caps or any(version.form.caps for version in versions):
        yield context.sentence(
            "Once a cap [was|is] full, the system [refused|refuses] further such participants before any "
            "allocation [was|is] drawn."
        )
        if context.has_envelopes:
            yield context.sentence("An opened envelope [was|is] accepted even then.")
        yield ToAdd("Why enrolment is capped.")


def _balanced_factors(context: TextContext) -> set[str]:
    """Give the codes of the factors that any version of the method uses."""
    codes: set[str] = set()
    for plan in (context.first_plan, *(version.plan for version in context.versions)):
        codes.update(plan.method.strata)
        if isinstance(plan.method, Minimization):
            codes.update(plan.method.weights)
    return codes


def _calculations(form: EntryForm, balanced: set[str]) -> dict[str, tuple[str, str]]:
    """Map the code of each balanced factor that is calculated to its name and its calculation."""
    found = {}
    for factor in form.factors:
        words = form.calculation_in_words(factor)
        if words and factor.code in balanced:
            found[factor.code] = (factor.name, f"the {words[0].lower()}{words[1:]}")
    return found


def _caps(form: EntryForm) -> dict[str, tuple[str, str]]:
    """Map the code of each cap to its levels and its places, in words."""
    return {
        cap.code: (
            f"“{form.levels_in_words(cap)}”",
            form.places_in_words(cap).replace("patient", "participant"),
        )
        for cap in form.caps
    }


def _changed_calculations(before: EntryForm, after: EntryForm, balanced: set[str]) -> Iterator[str]:
    """Yield a clause for each factor that is calculated from other dates, or in another unit, than before."""
    calculations = _calculations(after, balanced)
    for old, new in zip(before.factors, after.factors, strict=True):
        if new.code in calculations and (old.sources, old.elapsed) != (new.sources, new.elapsed):
            name, calculation = calculations[new.code]
            yield f"{name} was calculated as {calculation}"
        elif new.code in balanced and old.of and not new.of:
            yield f"{new.name} was entered by the recruiter"


def _changed_caps(before: EntryForm, after: EntryForm) -> Iterator[str]:
    old_caps = _caps(before)
    new_caps = _caps(after)
    for code, (levels, places) in new_caps.items():
        if code not in old_caps:
            yield f"enrolment was capped at {places} with {levels}"
        elif places != old_caps[code][1]:
            yield f"the cap on {levels} became {places}"
    for code, (levels, _) in old_caps.items():
        if code not in new_caps:
            yield f"the cap on {levels} was removed"
