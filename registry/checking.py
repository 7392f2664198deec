"""What the check page says beyond the answers, and whether that still holds when it is confirmed."""

from collections.abc import Mapping
from dataclasses import dataclass

from registry.enrolment import Review
from registry.reading import Intake
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.numbers import number_in_words

VERSION = "shown-version"
FORM_CHANGED = "The coordinator has changed the enrolment form."
_OUTCOME = "shown-outcome"
_GROUP = "shown-group-"


@dataclass(frozen=True)
class Finding:
    """Something that follows from the answers. `note` says how."""

    label: str
    result: str
    note: str
    excludes: bool = False


def findings(form: EntryForm, intake: Intake) -> dict[str, list[Finding]]:
    """List each calculated factor with its group, and each rule with its result, under their headings."""
    calculated = [factor for factor in form.factors if factor.of and factor.code in intake.values]
    found = {
        "Calculated values": [_calculation(form, factor, intake) for factor in calculated],
        "Inclusion rules": [_result(form, rule, intake) for rule in form.inclusions if rule.of],
        "Exclusion rules": [_result(form, rule, intake) for rule in form.exclusions if rule.of],
    }
    return {heading: rows for heading, rows in found.items() if rows}


def as_shown(form: EntryForm, checked: Review) -> dict[str, str]:
    """Give the hidden inputs with which a check page says what it showed."""
    levels = checked.intake.levels
    groups = {_GROUP + factor.code: levels.get(factor.code, "") for factor in form.factors if factor.of}
    reasons = [exclusion.code for exclusion in checked.intake.exclusions]
    full_caps = [cap.code for cap in checked.full_caps]
    return {VERSION: str(checked.form_version), _OUTCOME: " ".join(reasons or full_caps), **groups}


def changes_since(sent: Mapping[str, object], form: EntryForm, checked: Review) -> list[str]:
    """Say what differs from the check page that sent these inputs. Without them, nothing does."""
    if VERSION not in sent:
        return []
    now = as_shown(form, checked)
    changes = []
    if sent[VERSION] != now[VERSION]:
        changes.append(FORM_CHANGED)
    for factor in form.factors:
        name = _GROUP + factor.code
        if name in sent and name in now and sent[name] != now[name]:
            changes.append(f"“{factor.name}” has moved from the group “{sent[name]}” to “{now[name]}”.")
    if sent.get(_OUTCOME) != now[_OUTCOME]:
        changes.append(_new_outcome(checked, was_refused=bool(sent.get(_OUTCOME))))
    return changes


def _new_outcome(checked: Review, *, was_refused: bool) -> str:
    if not (checked.intake.exclusions or checked.full_caps):
        return "Nothing excludes the patient any longer."
    if was_refused:
        return "The reasons why the patient cannot be randomized have changed."
    if checked.intake.exclusions:
        return "The patient is no longer eligible."
    return "A cap that covers this patient has become full."


def _calculation(form: EntryForm, factor: Factor, intake: Intake) -> Finding:
    value = number_in_words(intake.values[factor.code])
    is_estimate = any(intake.date_of(form.date_with_code[code]) is None for code in factor.sources)
    result = f"{value}, estimated" if is_estimate else value
    how = "Your estimate" if is_estimate else form.calculation_in_words(factor)
    return Finding(factor.name, result, f"{how}. Group: {intake.levels[factor.code]}.")


def _result(form: EntryForm, rule: Question, intake: Intake) -> Finding:
    limits = form.rule_in_words(rule)
    answer = intake.eligibility.get(rule.code)
    if answer is None:
        return Finding(rule.question, "Not checked", f"{limits}. No value was given.")
    tested = intake.tested.get(rule.code)
    source = f"This patient: {tested}" if tested else "You answered this, as the value is not known"
    excludes = answer != rule.required_answer
    return Finding(rule.question, "Yes" if answer else "No", f"{limits}. {source}.", excludes)
