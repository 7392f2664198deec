"""Masks a patient's details in the reasons and notes that were typed for other patients."""

from collections.abc import Collection, Sequence
from typing import Any

from django.db.models import Max, Q, QuerySet

from registry import masking
from registry.masking import Names
from registry.models import DispensingText, Particulars, Patient


class Mentions:
    """The texts about other patients that mention this one. Make it before taking any lock.

    The search reads every such text in the trial. Under the lock, `mask` reads only those that it found,
    and those that have been added since.
    """

    def __init__(self, patient: Patient) -> None:
        names = masking.names_of(patient)
        particulars = Particulars.objects.filter(event__patient__trial=patient.trial_id)
        typed = DispensingText.objects.filter(dispensing__trial=patient.trial_id).exclude(note="", reason="")
        self._searches = [
            _Search(names, particulars.exclude(event__patient=patient), "event", ["reason"]),
            _Search(names, typed.exclude(dispensing__patient=patient), "dispensing", ["note", "reason"]),
        ]

    def mask(self, identifiers: Collection[str], details: Collection[str]) -> None:
        """Mask these IDs and answers of the patient. The caller holds the trial's lock."""
        for search in self._searches:
            search.mask(identifiers, details)


class _Search:
    """The rows of one table that mention a patient. `parent` is the field that leads to a row's patient."""

    def __init__(self, names: Names, rows: QuerySet[Any], parent: str, columns: Sequence[str]) -> None:
        self._names = names
        self._rows = rows.only(*columns)
        self._parent = parent
        self._columns = columns
        self._last = self._rows.aggregate(last=Max("pk", default=0))["last"]
        self._found = [
            row.pk for row in self._rows.iterator() if self._mentions(row, names.identifiers, names.telling)
        ]

    def mask(self, identifiers: Collection[str], details: Collection[str]) -> None:
        suspects = self._rows
        # The patient may have been corrected since the search.
        if self._names.identifiers.issuperset(identifiers) and self._names.telling.issuperset(details):
            suspects = suspects.filter(Q(pk__in=self._found) | Q(pk__gt=self._last))
        changed = []
        for row in suspects.iterator():
            if not self._mentions(row, identifiers, details):
                continue
            # Two patients can have the same address, or the same name.
            their_own = masking.names_of(getattr(row, self._parent).patient).details
            for column in self._columns:
                setattr(row, column, _masked(getattr(row, column), identifiers, set(details) - their_own))
            changed.append(row)
        self._rows.model.objects.bulk_update(changed, self._columns)

    def _mentions(self, row: object, identifiers: Collection[str], details: Collection[str]) -> bool:
        texts = (getattr(row, column) for column in self._columns)
        return any(text and _masked(text, identifiers, details) != text for text in texts)


def _masked(text: str, identifiers: Collection[str], details: Collection[str]) -> str:
    return masking.without_identifiers(masking.without_details(text, details), identifiers)
