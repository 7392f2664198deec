"""Takes identities out of the reasons that users type, as the trail can never be erased."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from django.db.models import Value
from django.db.models.functions import StrIndex

from registry.identity import identifier_key, identity_of
from registry.models import Particulars, Patient
from trialsite.documents.text import visible
from trialsite.trials.models import Trial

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
    place_in_text = StrIndex(Value(identifier_key(text)), "key")
    mentioned = trial.patients.alias(at=place_in_text).filter(at__gt=0)
    identifiers = names["patient_id"] | set(mentioned.values_list("identifier", flat=True))
    text = without_identifiers(text, identifiers)
    text = _mask(text, names["birth_date"], "[date of birth]")
    # Only in capitals, and never one letter alone, or ordinary words would be masked.
    long_initials = [initials for initials in names["initials"] if len(initials) > 1]
    return _mask(text, long_initials, "[initials]", flags=0)


def without_identifiers(text: str, identifiers: Iterable[str]) -> str:
    """Mask these patient IDs in `text`."""
    return _mask(text, identifiers, "[identifier]")


def mentions(text: str, words: Iterable[str]) -> bool:
    """Say whether any of `words` stands in `text` as a whole word, in capitals or not."""
    return _mask(text, words, "") != text


def _mask(text: str, words: Iterable[str], mask: str, flags: int = re.IGNORECASE) -> str:
    """Replace each of `words` where it stands as a whole word, however the spaces in it were typed."""
    # A stored ID can hold invisible characters, which a reason that is typed later does not.
    spellings = {spelling for word in words for spelling in (word, visible(word)) if spelling}
    longest_first = sorted(spellings, key=len, reverse=True)
    pattern = "|".join(r"\s+".join(map(re.escape, word.split())) for word in longest_first)
    if not pattern:
        return text
    return re.sub(rf"(?<!\w)(?:{pattern})(?!\w)", mask, text, flags=flags)
