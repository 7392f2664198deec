"""Takes identities out of the reasons that users type, as the trail can never be erased."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any, Self
from zoneinfo import ZoneInfo

from django.db.models import Value
from django.db.models.functions import StrIndex

from registry.identity import ERASED, first_identity_of, identifier_key, identity_of
from registry.look_alikes import look_of
from registry.models import Particulars, Patient
from trialsite.documents.text import replace_words
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.trials.models import Trial

_IDENTIFIER = "[identifier]"
_DETAIL = "[personal detail]"
_DASH = re.compile("[\u2010-\u2015\u2212]")
_WORD = re.compile(r"[^\W\d_]{3,}")
_LONG_NUMBER = re.compile(r"\d(?:[ -]?\d){5,}")
# These stand in addresses and in the names that unknown patients get, and say nothing alone.
_ORDINARY_WORDS = frozenset(
    [
        "the",
        "and",
        "for",
        "not",
        "old",
        "new",
        "none",
        "known",
        "unknown",
        "male",
        "female",
        "patient",
        "hospital",
        "road",
    ]
)

# The values that each of a patient's details has had, by the detail's place, such as `fields.weight`.
Values = dict[str, list[Any]]


@dataclass
class Names:
    """The ways in which a reason may say who one patient is.

    `details` are answers to fields. `parts` are single words of a name, which count only with their capitals.
    `telling` are those details that would mean this patient even in a reason about another: a name does,
    and a date does not.
    """

    identifiers: set[str] = field(default_factory=set)
    initials: set[str] = field(default_factory=set)
    birth_dates: set[str] = field(default_factory=set)
    details: set[str] = field(default_factory=set)
    parts: set[str] = field(default_factory=set)
    telling: set[str] = field(default_factory=set)

    @classmethod
    def among(cls, patient: Patient, values: Values) -> Self:
        """Pick out of a patient's `values` those that can identify them, in their usual spellings."""
        names = cls(initials=set(values.get("initials", ())))
        for born in values.get("birth_date", ()):
            names.birth_dates |= _spellings_of(date.fromisoformat(born))
        for identifier in values.get("patient_id", ()):
            names._add_identifier(identifier)
        for code, asked_field in patient.trial.fields_ever_asked.items():
            had = values.get(f"fields.{code}", [])
            # A text that was corrected may have been a name, typed in the wrong place.
            is_corrected_text = asked_field.type == "text" and had != [patient.fields.get(code)]
            if asked_field.identifying or is_corrected_text:
                for value in had:
                    names._add_answer(asked_field, value, patient.site.timezone)
        return names

    @classmethod
    def of_identifier(cls, identifier: str) -> Self:
        """Give the names of someone of whom only a patient ID is known."""
        names = cls()
        names._add_identifier(identifier)
        return names

    def _add_identifier(self, identifier: str) -> None:
        self.identifiers.add(identifier)
        # An ID of several words without a digit is probably a name that was typed by mistake.
        if " " in identifier and not any(map(str.isdigit, identifier)):
            self.parts |= _parts_of(identifier)

    def _add_answer(self, asked_field: FormField, value: Any, zone: str) -> None:
        if asked_field.type == "text":
            self.details.add(value)
            if asked_field.identifying:
                self.telling.add(value)
                self.parts |= _parts_of(value)
        elif asked_field.type == "yes_no":
            return
        elif asked_field.is_date:
            day = asked_field.as_date(value)
            local_day = day.astimezone(ZoneInfo(zone)).date() if isinstance(day, datetime) else day
            self.details |= {value, *_spellings_of(local_day)}
        elif asked_field.type == "choice":
            self.details.add(value)
        else:
            self.details.add(number_in_words(value))
            if _LONG_NUMBER.fullmatch(number_in_words(value)):
                self.telling.add(number_in_words(value))


def present_values(patient: Patient) -> dict[str, Any]:
    """Give the patient's ID, initials, date of birth and fields as they are now, by their places."""
    return identity_of(patient) | {f"fields.{code}": value for code, value in patient.fields.items()}


def first_values(patient: Patient) -> dict[str, Any]:
    """Give the patient's ID, initials, date of birth and fields as they were randomized, by their places."""
    fields = patient.fields_as_randomized
    return first_identity_of(patient) | {f"fields.{code}": value for code, value in fields.items()}


def values_of(patient: Patient, changes: Mapping[str, Any] | None = None) -> Values:
    """Collect every value that can be erased, and that the patient has had or gets by `changes`."""
    found = [*first_values(patient).items(), *present_values(patient).items()]
    earlier = Particulars.objects.filter(event__patient=patient).order_by("pk")
    for changed in (*earlier.values_list("changes", flat=True), changes or {}):
        found += [(place, value) for place, change in changed.items() for value in change.values()]
    values: Values = {}
    for place, value in dict.fromkeys(found):
        if value not in (None, ERASED):
            values.setdefault(place, []).append(value)
    return values


def names_of(patient: Patient, changes: Mapping[str, Any] | None = None) -> Names:
    """Collect all that identifies the patient, now or earlier, or that will do so by `changes`."""
    return Names.among(patient, values_of(patient, changes))


def without_identities(trial: Trial, text: str, names: Names) -> str:
    """Mask one patient's `names` in `text`, and any other patient's ID, as in "entered twice, see P-17"."""
    # The second copy finds an ID that was typed with a dash in place of its hyphen.
    spellings = identifier_key(text) + " " + identifier_key(_DASH.sub("-", text))
    place_in_text = StrIndex(Value(spellings), "key")
    mentioned = trial.patients.alias(at=place_in_text).filter(at__gt=0)
    return without_names(text, names, mentioned.values_list("identifier", flat=True))


def without_names(text: str, names: Names, other_identifiers: Iterable[str] = ()) -> str:
    """Mask one patient's `names` in `text`."""
    # These come first, because an ID such as 27 could be a part of one of them.
    text = replace_words(text, names.birth_dates, "[date of birth]")
    text = without_details(text, names.details)
    text = without_identifiers(text, {*names.identifiers, *other_identifiers})
    text = replace_words(text, [part for part in names.parts if part in text], _DETAIL, flags=0)
    # Only in capitals, and never one letter alone, or ordinary words would be masked.
    long_initials = [initials for initials in names.initials if len(initials) > 1]
    return replace_words(text, long_initials, "[initials]", flags=0)


def without_details(text: str, details: Iterable[str]) -> str:
    """Mask these answers in `text`. One of a character or two is too like an ordinary word or number."""
    telling = [detail for detail in details if len(detail) > 2 or not detail.isascii()]
    # A pattern of all of a long form's answers is slow to build, and an emergency unblinding waits for it.
    likely = [detail for detail in telling if re.search(re.escape(detail.split()[0]), text, re.IGNORECASE)]
    text = replace_words(text, likely, _DETAIL)
    # A long number, such as a hospital's, is written with its digits in any groups.
    for number in _LONG_NUMBER.findall("\n".join(telling)):
        digits = "[ -]?".join(filter(str.isdigit, number))
        text = re.sub(rf"(?<!\d){digits}(?!\d)", _DETAIL, text)
    return text


def without_identifiers(text: str, identifiers: Iterable[str]) -> str:
    """Mask these patient IDs in `text`, also where they are written with look-alike characters."""
    identifiers = list(identifiers)
    text = replace_words(text, identifiers, _IDENTIFIER)
    # One character looks like too many ordinary words.
    for identifier in (each for each in identifiers if len(each) > 1):
        pattern = rf"(?<![^\W_]){re.escape(_look_of_each(identifier))}(?![^\W_])"
        # From the end, so that the places of the earlier matches stay right.
        for match in reversed(list(re.finditer(pattern, _look_of_each(text)))):
            text = text[: match.start()] + _IDENTIFIER + text[match.end() :]
    return text


def _spellings_of(day: date) -> set[str]:
    """Give the usual ways of writing a date."""
    spellings = {day.isoformat(), date_in_words(day), f"{day.day} {day:%b %Y}"}
    for first, second in ((day.day, day.month), (day.month, day.day)):
        for mark in "/.-":
            spellings.add(f"{first}{mark}{second}{mark}{day.year}")
            spellings.add(f"{first:02}{mark}{second:02}{mark}{day.year}")
    return spellings


def _parts_of(name: str) -> set[str]:
    """Give the words of a name as they would be written alone, such as "Smith" and "SMITH"."""
    words = [word for word in _WORD.findall(name) if word.lower() not in _ORDINARY_WORDS]
    return {spelling for word in words for spelling in (word.title(), word.upper())}


def _look_of_each(text: str) -> str:
    """Put in each character's place the one that it looks like, so that the text keeps its length."""
    return "".join(map(_look_of_character, text))


@lru_cache(maxsize=4096)
def _look_of_character(character: str) -> str:
    if character.isspace():
        return " "  # Or the ID A-1 would be found in "a 1 cm lesion".
    look = look_of(identifier_key(character) or character)
    return look if len(look) == 1 else character
