"""Refuses an enrolment form whose parts do not fit each other, or a change that a running trial cannot take.

Each message names the items that it is about, because the change that is refused may be to the other item.
"""

from collections.abc import Collection, Iterable

from trialsite.documents.text import as_seen
from trialsite.errors import Invalid, WrongState
from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import CLOCK_UNITS, Unit
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import BIRTH_DATE, FormField
from trialsite.trials.entry_form.form import EntryForm

# The allocation depends on these, so only an amendment of the method can touch them.
FIXED_IN_A_FACTOR = ("code", "levels", "cuts", "cut_belongs")


def require_fitting(form: EntryForm, site_codes: Collection[str]) -> None:
    """Refuse a form in which one part names something that another part lacks."""
    for position, field in enumerate(form.fields):
        _require_unlike_factors(form, field, f"fields.{position}")
    for position, factor in enumerate(form.factors):
        _require_calculable(form, factor, f"factors.{position}")
    for position, criterion in enumerate(form.eligibility):
        if criterion.of:
            _require_testable(form, criterion, f"eligibility.{position}")
    for position, cap in enumerate(form.caps):
        _require_countable(form, cap, site_codes, f"caps.{position}")


def require_same_meaning(form: EntryForm, before: EntryForm, earlier_fields: Iterable[FormField]) -> None:
    """Refuse a change to a running trial after which stored answers would mean something else.

    `earlier_fields` are those of all earlier versions, because a removed field keeps its stored answers.
    """
    if list(map(_fixed_part, form.factors)) != list(map(_fixed_part, before.factors)):
        raise WrongState(
            "The factors were fixed at activation, with their codes, categories and group boundaries. You "
            "can change a factor's name, help text, range and calculation."
        )
    positions = {field.code.lower(): position for position, field in enumerate(form.fields)}
    for old in earlier_fields:
        position = positions.get(old.code.lower())
        if position is None:
            continue
        new = form.fields[position]
        if (new.code, new.type, new.unit) != (old.code, old.type, old.unit):
            raise Invalid.at(
                f"fields.{position}.code",
                f"The code {old.code} was used for “{old.name}”, so its type and unit cannot change. Add a "
                "field with another code.",
            )
        if old.identifying and not new.identifying:
            raise Invalid.at(
                f"fields.{position}.identifying", f"“{old.name}” was marked as identifying, and stays so."
            )


def _fixed_part(factor: Factor) -> list[object]:
    return [getattr(factor, name) for name in FIXED_IN_A_FACTOR]


def _require_unlike_factors(form: EntryForm, field: FormField, place: str) -> None:
    for factor in form.factors:
        if factor.code.lower() == field.code.lower():
            raise Invalid.at(f"{place}.code", f"A field and a factor cannot both have the code {field.code}.")
        if as_seen(factor.name) == as_seen(field.name):
            raise Invalid.at(f"{place}.name", f"A field and a factor cannot both be called “{field.name}”.")


def _require_calculable(form: EntryForm, factor: Factor, place: str) -> None:
    if not factor.elapsed:
        return
    user = f"The factor “{factor.name}”"
    for setting, code in (("of", factor.of), ("until", factor.until)):
        if code:
            _require_date(form, code, factor.elapsed, user, f"{place}.{setting}")
    if factor.of == factor.until:
        raise Invalid.at(f"{place}.until", f"{user} needs two different dates.")


def _require_date(form: EntryForm, code: str, unit: Unit | None, user: str, place: str) -> None:
    """Refuse unless the form asks this date, with a time of day if `unit` needs one."""
    field = form.date_with_code.get(code)
    if field is None and code == BIRTH_DATE:
        raise Invalid.at(place, f"{user} needs the date of birth, so the trial must ask for it.")
    if field is None:
        raise Invalid.at(place, f"{user} needs a date field with the code {code}.")
    if unit in CLOCK_UNITS and field.type != "datetime":
        raise Invalid.at(place, f"{user} counts {unit}, so “{field.name}” must be a date and time.")


def _require_testable(form: EntryForm, rule: Question, place: str) -> None:
    assert rule.of
    user = f"The criterion “{rule.question}”"
    subject = form.subject_of(rule)
    if subject is None and rule.of != BIRTH_DATE:
        raise Invalid.at(f"{place}.of", f"{user} needs a factor or a field with the code {rule.of}.")
    if subject is None or (isinstance(subject, FormField) and subject.is_date):
        _require_date(form, rule.of, rule.elapsed, user, f"{place}.of")
        if bool(rule.elapsed) == rule.has_date_limits:
            raise Invalid.at(
                f"{place}.elapsed",
                f"{user} tests a date. Give its limits either as dates, or as numbers with a unit of time.",
            )
        return
    is_number = bool(subject.cuts) if isinstance(subject, Factor) else subject.type == "number"
    if not is_number:
        raise Invalid.at(f"{place}.of", f"{user} needs a number or a date, and “{subject.name}” is neither.")
    if rule.elapsed or rule.has_date_limits:
        raise Invalid.at(
            f"{place}.of", f"{user} tests the number “{subject.name}”, so give its limits as plain numbers."
        )


def _require_countable(form: EntryForm, cap: Cap, site_codes: Collection[str], place: str) -> None:
    for code, level in cap.levels.items():
        place_of_level = f"{place}.levels.{code}"
        factor = form.factor_with_code.get(code)
        if code == SITE:
            if level not in site_codes:
                raise Invalid.at(place_of_level, f"A cap needs a site with the code {level}.")
        elif factor is None:
            raise Invalid.at(place_of_level, f"A cap needs a factor with the code {code}.")
        elif level not in factor.labels:
            raise Invalid.at(
                place_of_level,
                f"A cap needs the level “{level}” of “{factor.name}”, whose levels are: "
                f"{'; '.join(factor.labels)}.",
            )
    if cap.share is not None and form.target is None:
        raise Invalid.at(
            f"{place}.share",
            f"The cap on “{form.levels_in_words(cap)}” is a share, so the trial needs a planned number of "
            "patients.",
        )
