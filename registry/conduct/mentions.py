"""Masks a patient's details in the reasons that were given for other patients."""

from collections.abc import Collection

from django.db.models import Max, Q

from registry import masking
from registry.models import Particulars, Patient


class Mentions:
    """The reasons of other patients that mention this one. Make it before taking any lock.

    The search reads every such reason in the trial. Under the lock, `mask` reads only those that it found,
    and those that have been added since.
    """

    def __init__(self, patient: Patient) -> None:
        self._names = masking.names_of(patient)
        others = Particulars.objects.filter(event__patient__trial=patient.trial_id)
        self._others = others.exclude(event__patient=patient).only("reason")
        self._last = self._others.aggregate(last=Max("pk", default=0))["last"]
        self._found = [
            particulars.pk
            for particulars in self._others.iterator()
            if _masked(particulars.reason, self._names.identifiers, self._names.telling) != particulars.reason
        ]

    def mask(self, identifiers: Collection[str], details: Collection[str]) -> None:
        """Mask these IDs and answers of the patient. The caller holds the trial's lock."""
        suspects = self._others
        # The patient may have been corrected since the search.
        if self._names.identifiers.issuperset(identifiers) and self._names.telling.issuperset(details):
            suspects = suspects.filter(Q(pk__in=self._found) | Q(pk__gt=self._last))
        changed = []
        for particulars in suspects.iterator():
            if _masked(particulars.reason, identifiers, details) == particulars.reason:
                continue
            # Two patients can have the same address, or the same name.
            their_own = masking.names_of(particulars.event.patient).details
            masked = _masked(particulars.reason, identifiers, set(details) - their_own)
            if masked != particulars.reason:
                particulars.reason = masked
                changed.append(particulars)
        Particulars.objects.bulk_update(changed, ["reason"])


def _masked(reason: str, identifiers: Collection[str], details: Collection[str]) -> str:
    return masking.without_identifiers(masking.without_details(reason, details), identifiers)
