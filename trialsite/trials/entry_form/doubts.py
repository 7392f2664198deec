"""Finds what an enrolment form is allowed to do, but is probably not what the protocol means."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import ROUNDED_UNITS
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm


def warnings_of(form: EntryForm) -> list[str]:
    """List the warnings that the set-up pages and the activation review show."""
    warnings = [warning for rule in form.rules for warning in _about_rule(form, rule)]
    for cap in form.caps:
        if cap.share and form.target and not cap.places(form.target):
            warnings.append(f"The cap on “{form.levels_in_words(cap)}” is rounded down to no patient at all.")
    return warnings


def _about_rule(form: EntryForm, rule: Question) -> Iterator[str]:
    subject = form.subject_of(rule)
    assert subject
    if isinstance(subject, FormField) and not subject.required:
        yield f"“{subject.name}” is optional. If it is left blank, “{rule.question}” is not checked."
    if isinstance(subject, Factor) and _rounds_a_window(form, rule, subject):
        yield (
            f"“{subject.name}” counts completed {subject.elapsed}, so “{rule.question}” treats the days "
            "after its limit like the limit itself. To count to the day, use a rule on the time since a date."
        )
    is_like_an_age = isinstance(subject, FormField) and subject.identifying and rule.elapsed == "years"
    if is_like_an_age and _has_upper_limit(rule) and not rule.counts_completed:
        yield (
            f"“{rule.question}” counts to the day, so the day after a birthday is over the limit. For an "
            "age, let it count only completed years."
        )
    if rule.elapsed:
        # The range of a factor that is calculated in the same way is checked before this rule.
        same_time = (rule.of, rule.elapsed, None)
        numbers = [
            factor for factor in form.factors if (factor.of, factor.elapsed, factor.until) == same_time
        ]
        for factor in numbers:
            yield from _about_range(rule, factor)
    elif not rule.has_date_limits:
        yield from _about_range(rule, subject)


def _rounds_a_window(form: EntryForm, rule: Question, factor: Factor) -> bool:
    """Say whether "within 2 weeks" would take 20 days. An age in years is meant to count so."""
    if not factor.of or factor.elapsed not in ROUNDED_UNITS:
        return False
    is_age = factor.elapsed == "years" and form.date_with_code[factor.of].identifying
    return _has_upper_limit(rule) and not is_age


def _has_upper_limit(rule: Question) -> bool:
    """Say whether the rule divides patients just above a number, where the way of counting matters."""
    return not rule.limits.keys().isdisjoint({"maximum", "above"})


def _about_range(rule: Question, number: Factor | FormField) -> Iterator[str]:
    """Warn if the range refuses, as impossible, the very patients whom the rule should log."""
    lowest = -inf if number.minimum is None else number.minimum
    highest = inf if number.maximum is None else number.maximum
    # The answer changes only at a limit, so these values stand for the whole range.
    turns = sorted({lowest, highest, *(limit for limit in rule.limits.values() if lowest < limit < highest)})
    values = [*turns, *((low + high) / 2 for low, high in pairwise(turns))]
    eligible = [rule.holds_for(value) == rule.required_answer for value in values]
    possible = f"“{number.name}” takes only numbers {number.range_in_words}"
    advice = "Widen that range to all possible values, so that excluded patients reach the screening log."
    # Nothing lies below a range that starts at 0.
    is_cut_below = rule.holds_for(lowest) and lowest > 0 and not rule.holds_for(-inf)
    is_cut_above = rule.holds_for(highest) and not rule.holds_for(inf)
    if not any(eligible):
        yield f"“{rule.question}” excludes everyone, because {possible}."
    elif all(eligible):
        yield f"“{rule.question}” can exclude nobody, because {possible}. {advice}"
    elif rule.required_answer and (is_cut_below or is_cut_above):
        side = "lower" if is_cut_below else "upper"
        yield (
            f"The {side} limit of “{rule.question}” can exclude nobody, because {possible}. That is right "
            "if no other value can occur, as on a scale. Otherwise widen the range."
        )
