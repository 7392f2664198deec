"""Erases a patient's identity from what was typed with their records of dispensing."""

from dataclasses import replace

from registry import masking
from registry.identity import ERASED
from registry.masking import Names
from registry.models import DispensingText, Patient

# A number of so few digits in a batch or a quantity is far more likely to be just that than a patient ID.
_MOST_DIGITS_OF_A_QUANTITY = 4


def erase_notes(patient: Patient) -> None:
    """Erase the notes and reasons whole, because they can hold a name that Trialsite never knew."""
    texts = DispensingText.objects.filter(dispensing__patient=patient)
    texts.exclude(note="").update(note=ERASED)
    texts.exclude(reason="").update(reason=ERASED)


def mask(patient: Patient, names: Names) -> None:
    """Mask `names` in all that was typed with the patient's records."""
    unlike_a_quantity = replace(
        names,
        identifiers={name for name in names.identifiers if not _is_like_a_quantity(name)},
        details={name for name in names.details if not _is_like_a_quantity(name)},
    )
    texts = list(DispensingText.objects.filter(dispensing__patient=patient))
    for text in texts:
        text.batch = masking.without_names(text.batch, unlike_a_quantity)
        text.quantity = masking.without_names(text.quantity, unlike_a_quantity)
        text.note = masking.without_names(text.note, names)
        text.reason = masking.without_names(text.reason, names)
    DispensingText.objects.bulk_update(texts, ["batch", "quantity", "note", "reason"])


def _is_like_a_quantity(name: str) -> bool:
    return name.isdecimal() and len(name) <= _MOST_DIGITS_OF_A_QUANTITY
