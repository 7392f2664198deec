"""Takes identities out of the reasons that users type, as the trail can never be erased."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from django.db.models import Value
from django.db.models.functions import StrIndex

from registry.identity import identifier_key, identity_of
from registry.look_alikes import look_of
from registry.models import Particulars, Patient
from trialsite.documents.text import replace_words
from trialsite.trials.models import Trial

_IDENTIFIER = "[identifier]"
_DASH = re.compile("[\u2010-\u2015\u2212]")

Names = dict[str, set[str]]


def names_of(patient: Patient, changes: Mapping[str, Any] | None = None) -> Names:
    """Collect every ID, set of initials and date of birth that the patient has had, or gets by `changes`."""
    names: Names = {field: {value} if value else set() for field, value in identity_of(patient).items()}
    earlier = Particulars.objects.filter(event__patient=patient).values_list("changes", flat=True)
    for changed in (*earlier, changes or {}):
        for field, change in changed.items():
            names[field].update(filter(None, change.values()))
    return names


def without_identities(trial: Trial, text: str, names: Names) -> str:
    """Mask one patient's `names` in `text`, and any other patient's ID, as in "entered twice, see P-17"."""
    # The second copy finds an ID that was typed with a dash in place of its hyphen.
    spellings = identifier_key(text) + " " + identifier_key(_DASH.sub("-", text))
    place_in_text = StrIndex(Value(spellings), "key")
    mentioned = trial.patients.alias(at=place_in_text).filter(at__gt=0)
    identifiers = names["patient_id"] | set(mentioned.values_list("identifier", flat=True))
    text = without_identifiers(text, identifiers)
    text = replace_words(text, names["birth_date"], "[date of birth]")
    # Only in capitals, and never one letter alone, or ordinary words would be masked.
    long_initials = [initials for initials in names["initials"] if len(initials) > 1]
    return replace_words(text, long_initials, "[initials]", flags=0)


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


def _look_of_each(text: str) -> str:
    """Put in each character's place the one that it looks like, so that the text keeps its length."""
    return "".join(map(_look_of_character, text))


@lru_cache(maxsize=4096)
def _look_of_character(character: str) -> str:
    if character.isspace():
        return " "  # Or the ID A-1 would be found in "a 1 cm lesion".
    look = look_of(identifier_key(character) or character)
    return look if len(look) == 1 else character
